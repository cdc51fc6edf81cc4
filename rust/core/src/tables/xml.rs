//! A walk through a workbook's XML, which meets only the elements that hold or place its cells.
//!
//! An element is known by its parent as well as its name: a button's anchor has a `row` too.

use std::fmt::Display;
use std::io::{BufRead, Read};

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};

use crate::{Error, Result};

/// In bytes, and far above what a spreadsheet allows. A small archive can unpack to gigabytes.
const LONGEST_TEXT: usize = 1 << 24;
/// Each `Choice` within another is read by a further call, and the stack has an end.
const DEEPEST_CHOICE: usize = 8;

pub fn damaged(cause: impl Display) -> Error {
    Error::Input(format!("is damaged ({cause}); save it as xlsx or CSV"))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Element {
    Root,
    Columns,
    Column,
    Rows,
    Row,
    Cell,
    Formula,
    Merges,
    Merge,
    SharedString,
    RichText,
    Value,
    /// Such as a drawing, an extension or a phonetic guide, and all that is in it.
    Other,
}

impl Element {
    fn child(self, name: &str) -> Self {
        match (self, name) {
            (Self::Row, "c") => Self::Cell,
            (Self::Cell | Self::SharedString | Self::RichText, "v" | "t") => Self::Value,
            (Self::Cell | Self::SharedString | Self::RichText, "is" | "r") => Self::RichText,
            (Self::Cell, "f") => Self::Formula,
            (Self::Rows, "row") => Self::Row,
            (Self::Root, "si") => Self::SharedString,
            (Self::Root, "sheetData") => Self::Rows,
            (Self::Root, "cols") => Self::Columns,
            (Self::Columns, "col") => Self::Column,
            (Self::Root, "mergeCells") => Self::Merges,
            (Self::Merges, "mergeCell") => Self::Merge,
            _ => Self::Other,
        }
    }
}

pub enum Met<'a> {
    Start(Element, &'a BytesStart<'a>),
    /// With the text of the values since `text` was last cleared.
    End(Element, &'a mut String),
}

/// Goes on until the end, or until `visit` returns false.
pub fn walk(xml: &mut dyn BufRead, visit: impl FnMut(Met) -> Result<bool>) -> Result<()> {
    Walk { visit, open: Vec::new(), foreign: Vec::new(), text: String::new() }.read(xml, 0)?;
    Ok(())
}

struct Walk<V> {
    visit: V,
    /// From the root inward. A wrapper of alternatives stands for its parent, and is not met.
    open: Vec<(Element, Tag)>,
    /// The prefixes of other namespaces than the root's.
    foreign: Vec<String>,
    text: String,
}

/// `AlternateContent` holds the same thing for programs that know some extension, each in a
/// `Choice`, and for all others in a `Fallback` (ECMA-376, part 3).
#[derive(Clone, Copy, PartialEq)]
enum Tag {
    Plain,
    Alternatives,
    Fallback,
}

impl<V: FnMut(Met) -> Result<bool>> Walk<V> {
    /// Returns whether to go on.
    fn read(&mut self, xml: &mut dyn BufRead, nesting: usize) -> Result<bool> {
        let mut reader = Reader::from_reader(xml.take(0));
        reader.config_mut().expand_empty_elements = true;
        let (mut buffer, depth) = (Vec::new(), self.open.len());
        // The first choice is kept, to be read if no fallback comes.
        let mut choice: Option<Vec<u8>> = None;
        loop {
            buffer.clear();
            reader.get_mut().set_limit(LONGEST_TEXT as u64);
            let inner = self.open.last().copied();
            let in_value = matches!(inner, Some((Element::Value, _)));
            match reader.read_event_into(&mut buffer).map_err(damaged)? {
                Event::Start(tag) => match (inner, tag.local_name().into_inner()) {
                    (None, _) => {
                        self.foreign = foreign_prefixes(&tag)?;
                        self.open.push((Element::Root, Tag::Plain));
                    }
                    (Some((parent, Tag::Alternatives)), "Fallback") => {
                        choice = None;
                        self.open.push((parent, Tag::Fallback));
                    }
                    (Some((_, Tag::Alternatives)), _) => {
                        let mut room = Vec::new();
                        let inside = reader.read_text_into(tag.name(), &mut room);
                        let inside = inside.map_err(damaged)?;
                        choice.get_or_insert_with(|| inside.as_bytes().to_vec());
                    }
                    (Some((parent, _)), "AlternateContent") if parent != Element::Other => {
                        self.open.push((parent, Tag::Alternatives));
                    }
                    (Some((parent, _)), name) => {
                        let is_foreign = self.is_foreign(&tag, name);
                        let element = if is_foreign { Element::Other } else { parent.child(name) };
                        self.open.push((element, Tag::Plain));
                        (self.visit)(Met::Start(element, &tag))?;
                    }
                },
                Event::End(_) => {
                    let goes_on = match (self.open.pop(), &choice) {
                        (Some((element, Tag::Plain)), _) => {
                            (self.visit)(Met::End(element, &mut self.text))?
                        }
                        (_, Some(_)) if nesting == DEEPEST_CHOICE => {
                            return Err(damaged("its alternatives are nested too deeply"));
                        }
                        (_, Some(inside)) => {
                            let goes_on = self.read(&mut inside.as_slice(), nesting + 1)?;
                            choice = None;
                            goes_on
                        }
                        _ => true,
                    };
                    if !goes_on {
                        return Ok(false);
                    }
                }
                Event::Text(part) if in_value => self.text.push_str(&part.xml10_content()),
                Event::CData(part) if in_value => self.text.push_str(&part),
                Event::GeneralRef(name) if in_value => {
                    match name.resolve_char_ref().map_err(damaged)? {
                        Some(character) => self.text.push(character),
                        None => self
                            .text
                            .push_str(resolve_xml_entity(&name).ok_or_else(|| damaged(&*name))?),
                    }
                }
                Event::Eof if self.open.len() > depth => return Err(damaged("it ends too early")),
                Event::Eof => return Ok(true),
                _ => {}
            }
            if self.text.len().max(buffer.len()) >= LONGEST_TEXT {
                return Err(damaged("it holds a text that is too long for a cell"));
            }
        }
    }

    fn is_foreign(&self, tag: &BytesStart, local_name: &str) -> bool {
        let name = tag.name().into_inner();
        let prefix = &name[..name.len() - local_name.len()];
        prefix.strip_suffix(':').is_some_and(|prefix| self.foreign.iter().any(|f| f == prefix))
    }
}

/// The root's own namespace and its prefix differ between programs.
fn foreign_prefixes(root: &BytesStart) -> Result<Vec<String>> {
    let mut declared = Vec::new();
    attributes(root, |key, namespace| {
        if let Some(prefix) = key.strip_prefix("xmlns") {
            declared.push((prefix.trim_start_matches(':').to_owned(), namespace.to_owned()));
        }
        Some(())
    })?;
    let prefix = root.name().into_inner().split_once(':').map_or("", |(prefix, _)| prefix);
    let own = declared.iter().find(|each| each.0 == prefix).map(|each| each.1.clone());
    let others = declared.into_iter().filter(|each| own.as_ref().is_some_and(|own| *own != each.1));
    Ok(others.map(|each| each.0).collect())
}

pub fn attributes(tag: &BytesStart, mut visit: impl FnMut(&str, &str) -> Option<()>) -> Result<()> {
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(damaged)?;
        visit(attribute.key.into_inner(), &attribute.value).ok_or_else(|| damaged(&**tag))?;
    }
    Ok(())
}
