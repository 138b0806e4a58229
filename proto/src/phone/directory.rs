//! Who has which name. The operator's word comes first, then an enrolled key's, then anyone's.

use std::collections::BTreeMap;
use std::time::Duration;

use super::signal::{Party, Presence};
use super::view::{EdgeSettings, User};
use crate::geo::Position;
use crate::keys::NodeKey;
use crate::node::Node;
use crate::time::Moment;

/// Two and a half times as long as a waiting node leaves between its words.
const WAITING_LIFE: Duration = Duration::from_secs(150);
/// Past this, the stranger that was heard longest ago goes.
const MAX_USERS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Key(NodeKey),
    /// Whichever one node claims it, in lower case.
    Name(String),
    /// As the settings spell it.
    Outside(String),
    Ambiguous,
}

#[derive(Debug)]
pub(crate) struct Directory {
    /// By the name in lower case: the name as given, and its key unless a gateway has it.
    given: BTreeMap<String, (String, Option<NodeKey>)>,
    /// The name that each enrolled key last claimed. The driver keeps these on disk.
    pub claims: BTreeMap<NodeKey, String>,
    pub claims_changed: bool,
    users: BTreeMap<NodeKey, (Moment, Presence)>,
}

fn same(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

impl Directory {
    pub fn new(node: &Node, settings: &EdgeSettings) -> Self {
        let keyed = settings.names.iter().map(|(name, key)| (name, Some(*key)));
        let all = settings.outside.iter().map(|name| (name, None)).chain(keyed);
        Self {
            given: all.map(|(name, key)| (name.to_lowercase(), (name.clone(), key))).collect(),
            claims: [(node.key, node.name.clone())].into(),
            claims_changed: false,
            users: BTreeMap::new(),
        }
    }

    fn given_name(&self, key: &NodeKey) -> Option<&String> {
        self.given.values().find(|(_, owner)| owner.as_ref() == Some(key)).map(|(name, _)| name)
    }

    fn is_enrolled(&self, node: &Node, key: &NodeKey) -> bool {
        node.trust.responders.contains(key)
            || node.trust.dispatch.contains(key)
            || self.given_name(key).is_some()
    }

    pub(super) fn note(&mut self, node: &Node, key: NodeKey, presence: &Presence) {
        if self.is_enrolled(node, &key) && self.claims.get(&key) != Some(&presence.name) {
            self.claims.insert(key, presence.name.clone());
            self.claims_changed = true;
        }
        self.users.insert(key, (node.now, presence.clone()));
        if self.users.len() > MAX_USERS {
            let strangers = self.users.iter().filter(|(key, _)| !self.claims.contains_key(key));
            let oldest = strangers.min_by_key(|(_, (at, _))| *at).map(|(key, _)| *key);
            self.users.retain(|key, _| Some(*key) != oldest);
        }
    }

    /// It was paged and did not answer.
    pub fn missed(&mut self, key: &NodeKey) {
        if let Some((_, presence)) = self.users.get_mut(key) {
            presence.waiting = false;
        }
    }

    pub(super) fn resolve(&self, node: &Node, address: &str) -> Target {
        if let Ok(key) = address.parse() {
            return Target::Key(key);
        }
        if let Some((name, key)) = self.given.get(&address.to_lowercase()) {
            return key.map_or_else(|| Target::Outside(name.clone()), Target::Key);
        }
        let claims = self
            .claims
            .iter()
            .filter(|(key, name)| same(name, address) && self.is_enrolled(node, key));
        match Vec::from_iter(claims)[..] {
            [] => Target::Name(address.to_lowercase()),
            [(key, _)] => Target::Key(*key),
            _ => Target::Ambiguous,
        }
    }

    /// The keys that are waiting for a call under this name.
    pub fn waiting_as<'a>(
        &'a self,
        now: Moment,
        name: &'a str,
    ) -> impl Iterator<Item = NodeKey> + 'a {
        let waits = move |at: &Moment, it: &Presence| {
            it.waiting && now.since(*at) < WAITING_LIFE && same(&it.name, name)
        };
        self.users.iter().filter(move |(_, (at, it))| waits(at, it)).map(|(key, _)| *key)
    }

    /// How others are told of a key.
    pub fn party(&self, node: &Node, key: NodeKey) -> Party {
        let claimed = self.users.get(&key).map(|(_, it)| &it.name).or(self.claims.get(&key));
        let enrolled = self.is_enrolled(node, &key);
        let own = |name: &&String| match self.resolve(node, name) {
            Target::Key(owner) => owner == key,
            Target::Name(_) => !name.is_empty() && name.trim() == *name,
            Target::Ambiguous => enrolled,
            Target::Outside(_) => false,
        };
        let name = self.given_name(&key).or(claimed.filter(own)).cloned();
        Party { name: name.unwrap_or_else(|| key.id().to_string()), key: Some(key), enrolled }
    }

    pub fn users(&self, node: &Node, busy: impl Fn(&NodeKey) -> bool) -> Vec<User> {
        let user = |(key, (at, presence)): (&NodeKey, &(Moment, Presence))| {
            let age = node.now.since(*at);
            User {
                party: self.party(node, *key),
                waiting: presence.waiting && age < WAITING_LIFE,
                busy: busy(key),
                position: presence
                    .place
                    .map(|(point, error)| Position::new(point, error, Some(age))),
            }
        };
        self.users.iter().map(user).collect()
    }
}
