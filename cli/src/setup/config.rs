//! Changes to the node's configuration that leave its comments and other keys alone.

use std::path::Path;

use anyhow::Context;
use mayday_api::config::Config;
use mayday_proto::keys::NodeKey;
use serde::Deserialize;
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, value};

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

    pub fn trusted(&self) -> anyhow::Result<Trust> {
        Ok(toml::from_str::<Public>(&self.0.to_string())?.trust)
    }

    pub fn revoke(&mut self, gone: &Trust) {
        for (list, keys) in gone.lists().into_iter().filter(|(_, keys)| !keys.is_empty()) {
            if let Some(listed) = self.section("trust").get_mut(list).and_then(Item::as_array_mut) {
                listed.retain(|it| key_in(it).is_none_or(|key| !keys.contains(&key)));
            }
        }
    }

    pub fn trust(&mut self, more: &Trust) {
        let keys =
            more.lists().into_iter().flat_map(|(list, keys)| keys.iter().map(move |it| (list, it)));
        for (list, key) in keys {
            let listed = self.section("trust").entry(list).or_insert(value(Array::new()));
            let listed = listed.as_array_mut().expect("a list of a valid configuration");
            if listed.iter().all(|it| key_in(it) != Some(*key)) {
                listed.push_formatted(
                    toml_edit::Value::from(key.to_string()).decorated("\n    ", ""),
                );
                listed.set_trailing_comma(true);
                listed.set_trailing("\n");
            }
        }
    }

    /// The `key` of each link of one kind.
    pub fn links(&self, kind: &str, key: &str) -> Vec<Option<&str>> {
        let links = (0..).map_while(|at: usize| self.0.get(kind)?.get(at));
        links.map(|link| link.get(key).and_then(Item::as_str)).collect()
    }

    /// Adds a link, unless one already covers `name`. With no name it stands for any radio.
    pub fn add_link(&mut self, kind: &str, key: &str, name: Option<&str>) {
        if self.links(kind, key).iter().any(|it| it.is_none() || name.is_none() || *it == name) {
            return;
        }
        let link = name.map(|name| (key, name));
        match self.0.entry(kind).or_insert_with(toml_edit::array) {
            Item::ArrayOfTables(links) => links.push(Table::from_iter(link)),
            inline => inline.as_array_mut().expect("a list").push(InlineTable::from_iter(link)),
        }
    }

    /// Puts the links that are on the radio `from` on another.
    pub fn move_link(
        &mut self,
        kind: &str,
        key: &str,
        from: Option<&str>,
        to: Option<impl ToString>,
    ) {
        let links = self.links(kind, key).into_iter().enumerate();
        let moved = Vec::from_iter(links.filter(|(_, name)| *name == from).map(|(at, _)| at));
        for (at, to) in moved.into_iter().flat_map(|at| Some((at, to.as_ref()?))) {
            self.0[kind][at][key] = value(to.to_string());
        }
    }

    pub fn finish(self) -> anyhow::Result<(String, Config, Public)> {
        let text = self.0.to_string();
        let config = check(&text).context("nothing was changed, as this would be wrong")?;
        let public = toml::from_str(&text)?;
        Ok((text, config, public))
    }
}

fn key_in(value: &toml_edit::Value) -> Option<NodeKey> {
    value.as_str()?.parse().ok()
}

fn check(text: &str) -> anyhow::Result<Config> {
    Config::parse(text, Path::new("/etc/mayday"))
}
