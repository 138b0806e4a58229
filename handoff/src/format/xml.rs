//! Writes XML in which every value is text, whoever wrote it.

use mayday_text::is_command;

type Attributes<'a> = &'a [(&'static str, &'a str)];

#[derive(Debug)]
pub struct Xml(String);

impl Xml {
    pub fn document(root: &'static str, with: Attributes, body: impl FnOnce(&mut Self)) -> String {
        let mut xml = Self("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".into());
        xml.parent(root, with, body);
        // In a stream of events, a newline here would stand before the next one's declaration.
        xml.0.pop();
        xml.0
    }

    pub fn parent(&mut self, name: &'static str, with: Attributes, body: impl FnOnce(&mut Self)) {
        self.start(name, with, ">\n");
        body(self);
        self.0.extend(["</", name, ">\n"]);
    }

    pub fn leaf(&mut self, name: &'static str, with: Attributes, text: &str) {
        self.start(name, with, ">");
        self.escaped(text);
        self.0.extend(["</", name, ">\n"]);
    }

    pub fn text(&mut self, name: &'static str, text: &str) {
        self.leaf(name, &[], text);
    }

    pub fn empty(&mut self, name: &'static str, with: Attributes) {
        self.start(name, with, "/>\n");
    }

    fn start(&mut self, name: &str, with: Attributes, end: &str) {
        self.0.extend(["<", name]);
        for (name, value) in with {
            self.0.extend([" ", name, "=\""]);
            self.escaped(value);
            self.0.push('"');
        }
        self.0.push_str(end);
    }

    /// XML 1.0 has no way to write most control characters, U+FFFE or U+FFFF. They are spelt out.
    fn escaped(&mut self, text: &str) {
        for c in text.chars() {
            match c {
                '<' => self.0.push_str("&lt;"),
                '>' => self.0.push_str("&gt;"),
                '&' => self.0.push_str("&amp;"),
                '"' => self.0.push_str("&quot;"),
                '\n' => self.0.push(c),
                '\u{fffe}' | '\u{ffff}' => self.0.extend(c.escape_default()),
                _ if is_command(c) => self.0.extend(c.escape_default()),
                _ => self.0.push(c),
            }
        }
    }
}
