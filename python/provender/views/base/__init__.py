"""What all views are made of: text tables, reports and figures."""
