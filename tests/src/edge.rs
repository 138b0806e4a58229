//! Edge nodes, and the phones that call through them.

use std::path::Path;

use crate::air::Air;
use crate::node::{Channel, Node};
use crate::speech::Running;

/// An edge node with these keys under `[calls]`, and nodes of these names that trust it. All are in
/// earshot on loopback, and not yet started.
pub fn office<const N: usize>(keys: &str, names: [&str; N]) -> (Node, [Node; N]) {
    let channel = Channel::free();
    let edge = Node::dispatch("edge").on(channel).with(&format!("[calls]\n{keys}"));
    let phones = names.map(|name| Node::new(name).on(channel).trusting(&edge));
    (edge, phones)
}

/// Started nodes of these names, in namespaces with no route out. Each group's hear each other. The
/// one named `edge` is that, and those not named `relay…` trust it.
pub fn district(names: &[&str], groups: &[&[usize]]) -> Air {
    let edge = Node::dispatch("edge").with("[calls]");
    let mut nodes = Vec::from_iter(names.iter().filter(|name| **name != "edge").map(|name| {
        if name.starts_with("relay") { Node::new(name) } else { Node::new(name).trusting(&edge) }
    }));
    nodes.insert(names.iter().position(|name| *name == "edge").unwrap(), edge);
    let air = Air::of(nodes.into_iter().map(|node| node.with("[[udp]]\ninterface = 'wlan0'")));
    (0..names.len()).for_each(|at| air.plug(at, "wlan0"));
    groups.iter().for_each(|group| air.join(group));
    air.started()
}

impl Node {
    /// Runs `call NAME` or `answer` with these words, recording into `heard.wav`. With no speech
    /// it sends silence, and stays until it is hung up on or interrupted.
    pub fn phone(&self, words: &[&str], speech: Option<&Path>) -> Running {
        let mut command = self.mayday(words);
        command.arg("--to").arg(self.path("heard.wav"));
        match speech {
            Some(speech) => command.arg("--from").arg(speech),
            None => command.args(["--mic", "cat /dev/zero"]),
        };
        Running::start(&mut command)
    }
}
