//! Writes XML in which every value is text, whoever wrote it.

use mayday_text::is_command;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event};

type Attributes<'a> = &'a [(&'static str, &'a str)];

pub struct Xml(Writer<Vec<u8>>);

impl Xml {
    /// The result ends with the root's closing tag. In a stream of events, a newline after it
    /// would stand before the next declaration, where XML allows none.
    pub fn document(root: &'static str, with: Attributes, body: impl FnOnce(&mut Self)) -> String {
        let mut xml = Self(Writer::new_with_indent(Vec::new(), ' ', 0));
        xml.write(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
        xml.parent(root, with, body);
        String::from_utf8(xml.0.into_inner()).expect("only strings were written")
    }

    pub fn parent(&mut self, name: &'static str, with: Attributes, body: impl FnOnce(&mut Self)) {
        self.write(Event::Start(tag(name, with)));
        body(self);
        self.write(Event::End(BytesEnd::new(name)));
    }

    pub fn leaf(&mut self, name: &'static str, with: Attributes, text: &str) {
        self.parent(name, with, |xml| xml.write(Event::Text(BytesText::new(&legal(text)))));
    }

    pub fn text(&mut self, name: &'static str, text: &str) {
        self.leaf(name, &[], text);
    }

    pub fn empty(&mut self, name: &'static str, with: Attributes) {
        self.write(Event::Empty(tag(name, with)));
    }

    fn write(&mut self, event: Event) {
        self.0.write_event(event).expect("writing to memory cannot fail");
    }
}

fn tag(name: &'static str, with: Attributes) -> BytesStart<'static> {
    let mut tag = BytesStart::new(name);
    for &(key, value) in with {
        tag.push_attribute((key, legal(value).as_str()));
    }
    tag
}

/// Spells out most control characters, U+FFFE and U+FFFF, which XML 1.0 has no way to write.
fn legal(text: &str) -> String {
    let mut legal = String::new();
    for c in text.chars() {
        if matches!(c, '\u{fffe}' | '\u{ffff}') || (is_command(c) && c != '\n') {
            legal.extend(c.escape_default());
        } else {
            legal.push(c);
        }
    }
    legal
}
