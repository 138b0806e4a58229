//! This version reads what every release stored, and refuses what 0.1.0 sent. `releases` is for the
//! fixtures from 0.2.0 on. If one of these tests fails, mend the code and never the fixture: see
//! `docs/reference/compatibility.md`.

mod files;
mod frames;
mod releases;
mod state;
mod switched;

use std::fs;
use std::path::{Path, PathBuf};

use mayday_proto::datagram::{Datagram, Frame};
use mayday_proto::keys::{Identity, NodeKey};
use mayday_proto::wire::{MAX_DATAGRAM, VERSION};
use serde_json::Value;

const DISPATCH: &str = "bdb7241d98687c7fe5398483678f3edb1a02a62f2176dcc8aa752b186c3bc59a";
const CALLER: &str = "37521d209d6625d8bf08466fc82403eae053a12323c894fdff91dda44cc64483";
const RELAY: &str = "a8adb3de4f67e3b5f68b4013fc4075809a8f61ae4112be7e508bba3c0c942ac4";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/0.1.0").join(name)
}

fn datagram(name: &str) -> Vec<u8> {
    fs::read(fixture("datagrams").join(name)).unwrap()
}

/// A recorded datagram under today's version, for the frames that have not changed since.
fn relabelled(name: &str) -> Vec<u8> {
    let mut datagram = datagram(name);
    datagram[2] = VERSION;
    datagram
}

fn frames(datagram: &[u8]) -> Vec<Frame> {
    let frames = Datagram::decode(datagram, MAX_DATAGRAM).unwrap().frames;
    frames.into_iter().map(Result::unwrap).collect()
}

fn key(hex: &str) -> NodeKey {
    hex.parse().unwrap()
}

/// The second word of a key file.
fn secret(file: &str) -> [u8; 32] {
    let text = fs::read_to_string(fixture(file)).unwrap();
    let hex = text.split_whitespace().nth(1).unwrap();
    std::array::from_fn(|at| u8::from_str_radix(&hex[2 * at..][..2], 16).unwrap())
}

fn identity(node: &str) -> Identity {
    Identity::from_secret(secret(&format!("{node}/key")))
}

/// The file that two of the incidents carry.
fn attachment() -> Vec<u8> {
    (0..2500).map(|at| (at % 251) as u8).collect()
}

fn printed(name: &str) -> Value {
    serde_json::from_slice(&fs::read(fixture(name)).unwrap()).unwrap()
}

/// The id of the incident with this text.
fn id_of(text: &str) -> String {
    let calls = ["caller-list.json", "dispatch-list.json"].map(printed);
    let mut calls = calls.iter().flat_map(|list| list.as_array().unwrap());
    calls.find(|call| call["text"] == text).unwrap()["id"].as_str().unwrap().into()
}

/// Everything in `then` is in `now`, which may have more fields. Those in `except` may differ.
#[track_caller]
fn assert_keeps(now: &Value, then: &Value, except: &[&str], at: &str) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            for (field, then) in then {
                let at = format!("{at}.{field}");
                let now = now.get(field).unwrap_or_else(|| panic!("{at} is gone"));
                if !except.contains(&field.as_str()) {
                    assert_keeps(now, then, except, &at);
                }
            }
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            for (index, (now, then)) in now.iter().zip(then).enumerate() {
                assert_keeps(now, then, except, &format!("{at}[{index}]"));
            }
        }
        _ => assert_eq!(now, then, "{at}"),
    }
}
