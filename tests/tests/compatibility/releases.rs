//! Opens the fixtures of each release from 0.2.0 on, which `tests/fixtures/record.py` has made.
//! `MAYDAY_FIXTURES` may name one more such folder, to try a recording before it is committed.

use std::collections::BTreeSet;
use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use mayday_proto::datagram::Frame;
use mayday_proto::wire::VERSION;
use mayday_tests::application::Api;
use mayday_tests::guest::Guest;
use mayday_tests::node::{Channel, Node};
use mayday_tests::process::{Finished, binary};
use mayday_tests::{wait_for, wait_until};
use serde_json::{Value, json};

use crate::state::{restored, webhook};
use crate::{assert_keeps, attachment, frames};

/// Fields that change with time or with a restart. `position_at` is worked out from an age, and may
/// move by a second. A desk that starts calls the roll again, so nobody has `answered`.
const CHANGING: &[&str] = &[
    "age_s",
    "age_at_least",
    "held_s",
    "last_heard_s",
    "last_heard_at_least",
    "position_at",
    "position_age_at_least",
    "typed_position_age_at_least",
    "answered",
    "due_in_s",
    "overdue",
];

struct Release {
    folder: PathBuf,
    /// The nodes' keys, an operator's token, a guest's cookie, and the host of the webhook and the modem.
    scene: Value,
}

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")
}

fn read(file: &Path) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

fn releases() -> impl Iterator<Item = Release> {
    let kept = fs::read_dir(fixtures()).unwrap().map(|entry| entry.unwrap().path());
    let kept = kept.filter(|it| it.join("README.md").exists() && !it.ends_with("0.1.0"));
    let folders = kept.chain(std::env::var_os("MAYDAY_FIXTURES").map(PathBuf::from));
    folders.map(|folder| Release { scene: read(&folder.join("scene.json")), folder })
}

impl Release {
    fn text(&self, pointer: &str) -> &str {
        self.scene.pointer(pointer).unwrap().as_str().unwrap()
    }

    /// A node on a copy of its state, with the roles and the trust that it had.
    fn node(&self, name: &str) -> Node {
        let node = restored(&self.folder.join(name));
        assert_eq!(node.key, self.text(&format!("/keys/{name}")));
        let config = self.folder.join(format!("config/{name}.toml"));
        let config = fs::read_to_string(config).unwrap();
        let trusted = config.lines().skip_while(|line| *line != "[trust]").nth(1).unwrap();
        let node = node.with(&format!("[trust]\n{trusted}"));
        if config.contains("[dispatch]") {
            node.with("[dispatch]\nlisten = '127.0.0.1:0'\n[calls]")
        } else {
            node
        }
    }

    /// What the release printed, by command.
    fn printed(&self, name: &str) -> Value {
        read(&self.folder.join(format!("{name}-printed.json")))
    }

    fn id_of(&self, name: &str, text: &str) -> String {
        let printed = self.printed(name);
        let call = printed["list"].as_array().unwrap().iter().find(|call| call["text"] == text);
        call.unwrap()["id"].as_str().unwrap().into()
    }
}

#[test]
fn this_version_has_its_fixtures() {
    let folder = fixtures().join(env!("CARGO_PKG_VERSION"));
    assert!(folder.is_dir(), "record {folder:?} with tests/fixtures/record.py");
}

#[test]
fn each_node_says_what_it_said() {
    for release in releases() {
        for name in release.scene["keys"].as_object().unwrap().keys() {
            let node = release.node(name).on(Channel::free()).started();
            for (command, then) in release.printed(name).as_object().unwrap() {
                let now = node.json(&Vec::from_iter(command.split(' ')));
                assert_keeps(
                    &now,
                    then,
                    CHANGING,
                    &format!("{:?} {name}: {command}", release.folder),
                );
            }
            node.wait_for_links(true);
            assert_eq!(node.warnings(), "[]", "{name}");
        }
    }
}

#[test]
fn the_call_that_was_waiting_arrives_and_both_attachments_are_whole() {
    for release in releases() {
        let channel = Channel::free();
        let [caller, dispatch] =
            ["caller", "dispatch"].map(|it| release.node(it).on(channel).started());
        for text in ["Smoke on the ridge", "Door code 4711"] {
            assert_eq!(dispatch.wait_for_media(&release.id_of("caller", text)), attachment());
        }
        caller.wait_for_state(&release.id_of("caller", "Smoke on the ridge"), "delivered");
    }
}

#[test]
fn the_desk_has_its_operator_its_certificate_its_applications_and_its_hand_off_queue() {
    for release in releases() {
        let address = format!("{}:8913", release.text("/host")).parse().unwrap();
        let receiver = webhook(address);
        let handoff = format!("[handoff]\nwebhook-url = 'http://{address}/events'");
        let desk = release.node("dispatch").with(&handoff).started();
        let api = Api { token: release.text("/operator").into(), ..Api::of(&desk) };
        assert_eq!(api.get("/api/v1/desk")["operator"], "Día");
        for file in ["token", "https.pem", "https.key"] {
            let [now, then] = [desk.path("state"), release.folder.join("dispatch")];
            assert_eq!(fs::read(now.join(file)).unwrap(), fs::read(then.join(file)).unwrap());
        }
        assert_eq!(Api::of(&desk).list("subscriptions")[0]["filterCriteria"]["appID"], "duty");
        assert_eq!(Api::of(&desk).list("announcements")[0]["seconds"], 0.5);

        // A desk that had lost its queue would say nothing of a call that has ended.
        let (id, mut told) = (release.id_of("dispatch", "Road blocked"), BTreeSet::new());
        wait_until("the queue", || {
            told.extend(
                receiver.rest().iter().map(|it| json!([it["call"]["id"], it["event"]]).to_string()),
            );
            told.contains(&json!([id, "cancel"]).to_string())
        });
    }
}

#[test]
fn the_relay_has_its_guest_its_route_and_its_airtime() {
    for release in releases() {
        // The airtime goes by the link's name, which holds the address.
        let modem = TcpListener::bind((release.text("/host"), 8916)).unwrap();
        let kiss = format!("[[kiss]]\ntcp = '{}'\nduty-percent = 10", modem.local_addr().unwrap());
        let relay = release.node("relay").with(&kiss).with("[vehicle]").with_guests("").started();
        let guest = Guest::new(relay.guest_address(), 1);
        let (host, cookie) = (guest.hotspot, release.text("/guest"));
        let request = format!("GET / HTTP/1.1\r\nHost: {host}\r\nCookie: {cookie}\r\n\r\n");
        let page = String::from_utf8(guest.send_bytes(request.as_bytes()).unwrap().body).unwrap();
        assert!(page.contains("Trapped upstairs") && page.contains("Stay where you are"), "{page}");
        wait_until("the route", || !relay.json(&["route", "show"]).is_null());
        // A link whose figure was lost would start with more than the relay had left.
        let banked = release.scene["airtime_s"].as_f64().unwrap();
        let left = wait_for("the airtime", || {
            let links = relay.status()["links"].take();
            let airtime = links.as_array()?.iter().find(|it| !it["airtime"].is_null())?;
            airtime["airtime"]["left_s"].as_f64().filter(|left| *left > banked / 2.0)
        });
        assert!(left < banked + 10.0, "{left} s left, of {banked} s");
    }
}

#[test]
fn the_files_and_the_datagrams_are_read() {
    for Release { folder, .. } in releases() {
        let mayday = |words: &[&str]| {
            Finished::of(
                Command::new(binary("mayday")).current_dir(&folder).args(words).arg("--json"),
            )
        };
        let report = mayday(&["report", "caller/events.jsonl", "dispatch/events.jsonl"]).json();
        assert_keeps(&report, &read(&folder.join("report.json")), &["warnings"], "report");
        let image = tempfile::tempdir().unwrap();
        mayday(&["setup", "--team", "team.toml", "--root", image.path().to_str().unwrap()]).ok();
        for file in fs::read_dir(folder.join("config")).unwrap() {
            let mut check = Command::new(binary("maydayd"));
            Finished::of(check.arg("--config").arg(file.unwrap().path()).arg("check")).ok();
        }
        let datagrams = fs::read_dir(folder.join("datagrams")).unwrap();
        let datagrams = datagrams.map(|file| fs::read(file.unwrap().path()).unwrap());
        for frame in datagrams.filter(|it| it[2] == VERSION).flat_map(|it| frames(&it)) {
            match frame {
                Frame::Parcel(frame) => assert!(frame.parcel.verify().is_some()),
                Frame::Receipt(frame) => assert!(frame.receipt.verify().is_some()),
                Frame::Warning(frame) => assert!(frame.warning.verify().is_some()),
                _ => {}
            }
        }
    }
}
