//! Changes to the node's configuration that leave its comments and other keys alone.

use std::path::Path;

use anyhow::Context;
use mayday_api::config::Config;
use mayday_proto::keys::NodeKey;
use serde::Deserialize;
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value, value};

use super::team::Trust;

#[derive(Debug)]
pub struct Draft(DocumentMut);

/// What enrolling the node takes from the configuration.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Public {
    pub state_dir: Option<String>,
    #[serde(default)]
    pub trust: Trust,
    pub dispatch: Option<toml::Table>,
}

impl Draft {
    /// Once the text is known to be a valid configuration, each key has the type that is expected.
    pub fn new(text: &str) -> anyhow::Result<Self> {
        check(text)?;
        Ok(Self(text.parse()?))
    }

    pub fn set_name(&mut self, name: &str) {
        self.0["name"] = value(name);
    }

    pub fn section(&mut self, name: &str) -> &mut dyn TableLike {
        let section = self.0.entry(name).or_insert_with(toml_edit::table);
        section.as_table_like_mut().expect("a section of a valid configuration")
    }

    pub fn remove(&mut self, section: &str) {
        self.0.remove(section);
    }

    /// Whether it has a name for guests to read: `[guest] run-by`, or the node's own.
    pub fn says_who_runs_it(&self) -> bool {
        self.0.contains_key("name") || self.0.get("guest").and_then(|it| it.get("run-by")).is_some()
    }

    /// Keeps the switch's other settings, such as `active-low`, unless it is another device.
    pub fn set_switch(&mut self, path: &str, key: Option<&str>) {
        let switch = self.section("vehicle").entry("switch").or_insert(value(InlineTable::new()));
        if switch.get("path").and_then(Item::as_str) != Some(path) {
            *switch = value(InlineTable::from_iter([("path", path)]));
        }
        if let Some(key) = key {
            switch["key"] = value(key);
        }
    }

    pub fn trusted(&self) -> anyhow::Result<Trust> {
        Ok(toml::from_str::<Public>(&self.0.to_string())?.trust)
    }

    pub fn revoke(&mut self, gone: &Trust) {
        for (list, key) in gone.entries() {
            if let Some(listed) = self.section("trust").get_mut(list).and_then(Item::as_array_mut) {
                listed.retain(|it| key_in(it) != Some(key));
            }
        }
    }

    pub fn trust(&mut self, more: &Trust) {
        for (list, key) in more.entries() {
            let listed = self.section("trust").entry(list).or_insert(value(Array::new()));
            let listed = listed.as_array_mut().expect("a list of a valid configuration");
            if listed.iter().all(|it| key_in(it) != Some(key)) {
                listed.push_formatted(Value::from(key.to_string()).decorated("\n    ", ""));
                listed.set_trailing_comma(true);
                listed.set_trailing("\n");
            }
        }
    }

    pub fn config(&self) -> anyhow::Result<Config> {
        check(&self.0.to_string()).context("nothing was changed, as this would be wrong")
    }

    pub fn names_no_link(&self) -> bool {
        self.config().is_ok_and(|config| config.links.is_default)
    }

    /// The radio that each link of one kind names. A link that names none uses any radio.
    pub fn radios(&self, kind: &str) -> Vec<Option<String>> {
        let links = (0..).map_while(|at: usize| self.0.get(kind)?.get(at));
        links.map(|link| link.get(radio_key(kind))?.as_str().map(String::from)).collect()
    }

    /// Adds a link, unless one already covers `radio`. `None` stands for any radio.
    pub fn add_link(&mut self, kind: &str, radio: Option<&str>) {
        let covers =
            |it: &Option<String>| it.is_none() || radio.is_none() || it.as_deref() == radio;
        if self.radios(kind).iter().any(covers) {
            return;
        }
        let link = self.link(kind, self.radios(kind).len());
        if let Some(radio) = radio {
            link.insert(radio_key(kind), value(radio));
        }
    }

    /// The link of one kind that has this index. The index after the last makes a new one.
    pub fn link(&mut self, kind: &str, at: usize) -> &mut dyn TableLike {
        let links = self.0.entry(kind).or_insert_with(toml_edit::array);
        if links.get(at).is_none() {
            match &mut *links {
                Item::ArrayOfTables(links) => links.push(Table::new()),
                inline => inline.as_array_mut().expect("a list").push(InlineTable::new()),
            }
        }
        links[at].as_table_like_mut().expect("a link of a valid configuration")
    }

    /// Puts the links that are on the radio `from` on another.
    pub fn move_link(&mut self, kind: &str, from: Option<&str>, to: &str) {
        for (at, radio) in self.radios(kind).iter().enumerate() {
            if radio.as_deref() == from {
                self.0[kind][at][radio_key(kind)] = value(to);
            }
        }
    }

    pub fn finish(self) -> anyhow::Result<(String, Config, Public)> {
        let text = self.0.to_string();
        let config = self.config()?;
        let public = toml::from_str(&text)?;
        Ok((text, config, public))
    }
}

fn radio_key(kind: &str) -> &'static str {
    if kind == "ble" { "adapter" } else { "interface" }
}

fn key_in(value: &Value) -> Option<NodeKey> {
    value.as_str()?.parse().ok()
}

fn check(text: &str) -> anyhow::Result<Config> {
    Config::parse(text, Path::new("/etc/mayday"))
}
