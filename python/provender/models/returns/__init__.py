"""Making, remanufacturing and scrapping."""
