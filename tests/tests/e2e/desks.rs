//! Two desks that share their incidents through a real mosquitto.

use std::collections::BTreeSet;
use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use mayday_tests::node::{Channel, Node};
use mayday_tests::process::{Finished, Namespace, Process};
use mayday_tests::{load, wait_until};
use serde_json::Value;

use crate::archive;
use crate::uplink::request;

/// Runs `program`, which is mosquitto, with these settings. It logs to `log` in the folder.
fn mosquitto(mut program: Command, folder: &Path, settings: &str) -> Process {
    let user = nix::unistd::User::from_uid(nix::unistd::getuid()).unwrap().unwrap().name;
    fs::write(folder.join("conf"), format!("user {user}\n{settings}\n")).unwrap();
    let log = fs::File::options().create(true).append(true).open(folder.join("log")).unwrap();
    Process::spawn(program.current_dir(folder).arg("-c").arg(folder.join("conf")).stderr(log))
}

#[test]
#[ignore = "needs mosquitto"]
fn desks_hold_every_call_once_after_the_broker_and_one_of_them_are_killed() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let folder = tempfile::tempdir().unwrap();
    let passwords = folder.path().join("passwords");
    let mut add_user = Command::new("mosquitto_passwd");
    Finished::of(add_user.args(["-c", "-b"]).arg(&passwords).args(["desk", "a b"])).ok();
    let settings = format!("listener {port} 127.0.0.1\npassword_file passwords");
    let broker = || mosquitto(Command::new("mosquitto"), folder.path(), &settings);

    let section =
        format!("[broker]\nurl = 'mqtt://127.0.0.1:{port}'\nuser = 'desk'\npassword-file = 'pw'");
    let channels = [Channel::free(), Channel::free()];
    let [mut a, mut b] = channels.map(|channel| Node::dispatch("desk").on(channel).with(&section));
    for desk in &[&a, &b] {
        fs::write(desk.path("pw"), "a b\r\n").unwrap();
    }
    let trust = format!("[trust]\ndispatch = ['{}', '{}']", a.key, b.key);
    let [near_a, near_b] =
        channels.map(|channel| Node::new("caller").on(channel).with(&trust).started());
    let running = broker();
    a.start();
    b.start();

    let first = near_a.sos_with(b"a photo", &["--private", "sealed words"]);
    assert_eq!(b.wait_for_media(&first), b"a photo");
    assert_eq!(b.deliver(&["ack", &first, "From the far desk"])["text"], "sealed words");
    assert_eq!(near_a.show(&first)["reply"], "From the far desk");

    let post = |desk: &Node, callers| {
        let (to, body) = (desk.address(), load::post(&desk.key, callers));
        assert_eq!(request(to, "POST /uplink/v1/frames", "Host: a", &body).0, 200);
    };
    post(&a, 0..200);
    drop(running);
    a.wait_for_warning("cut off from the others");
    near_b.confirmed_sos("while the broker is down");
    post(&b, 200..300);
    b.kill();
    near_a.confirmed_sos("while a desk is down too");
    a.deliver(&["close", &first]);
    let _running = broker();
    b.start();

    let calls = |desk: &Node| {
        let gist = |call: &Value| ["id", "state", "revision"].map(|key| call[key].to_string());
        Vec::from_iter(desk.list().iter().map(gist))
    };
    let agree = || BTreeSet::from_iter(calls(&a)) == BTreeSet::from_iter(calls(&b));
    wait_until("the desks to agree", || calls(&a).len() == 303 && agree());
    assert_eq!((calls(&b).len(), &b.show(&first)["state"]), (303, &"closed".into()));
    assert!(!a.warnings().contains("cut off"));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_new_desk_gets_the_calls_that_the_other_has_on_disk_only() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let (folder, settings) =
        (tempfile::tempdir().unwrap(), format!("listener {port} 127.0.0.1\nallow_anonymous true"));
    let _running = mosquitto(Command::new("mosquitto"), folder.path(), &settings);
    let section = format!("[broker]\nurl = 'mqtt://127.0.0.1:{port}'");
    let old = Node::dispatch("old").with(&section).started();
    archive::fill_memory(&old, 0, 0);
    let (new, expected) = (Node::dispatch("new").with(&section).started(), old.count_archived());
    wait_until("the new desk to have them", || new.count_archived() == expected);
    let is_cancelled = |call: &&Value| call["state"] == "cancelled";
    assert_eq!(new.list().iter().filter(is_cancelled).count(), archive::LATER as usize);
}

#[test]
#[ignore = "needs mosquitto and root"]
fn on_a_thin_line_a_call_overtakes_a_photo_and_the_photo_resumes_after_a_break() {
    let (field, town) = (Namespace::create(), Namespace::create());
    field.sh(&format!("ip link add line type veth peer name line netns {}", town.pid()));
    for (end, address) in [(&field, "10.0.0.1"), (&town, "10.0.0.2")] {
        end.sh(&format!(
            "ip address add {address}/24 dev line; ip link set line up
             tc qdisc add dev line root tbf rate 1mbit burst 4k latency 400ms"
        ));
    }
    let sent = || -> usize {
        let counts = field.sh("tc -s qdisc show dev line");
        counts.split_once("Sent ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    let settings = "listener 1883 10.0.0.2\nallow_anonymous true";
    let broker = || mosquitto(town.command("mosquitto"), folder.path(), settings);
    let connections =
        || fs::read_to_string(folder.path().join("log")).unwrap().matches("New client").count();
    let running = broker();

    let (channel, section) = (Channel::free(), "[broker]\nurl = 'mqtt://10.0.0.2'");
    let mut near = Node::dispatch("near").on(channel).with(section);
    let mut far = Node::dispatch("far").with(section);
    let trust = format!("[trust]\ndispatch = ['{}', '{}']", near.key, far.key);
    let mut caller = Node::new("caller").on(channel).with(&trust);
    for (node, place) in [(&mut near, &field), (&mut caller, &field), (&mut far, &town)] {
        node.prefix = place.prefix();
    }
    near.start();
    caller.start();
    let photo = Vec::from_iter((0..1_000_000_u32).map(|at| (at % 251) as u8));
    let first = caller.sos_with(&photo, &["see the photo"]);
    near.wait_for_media(&first);
    let earlier = sent();
    println!("the line took {earlier} bytes while the photo arrived by radio");
    let sent = || sent() - earlier;
    far.start();
    wait_until("the photo to be under way", || sent() > 100_000);

    let (start, before) = (Instant::now(), sent());
    far.wait_for_state(&caller.sos("behind the photo"), "delivered");
    println!("the call took {:?}, while the line took {} bytes", start.elapsed(), sent() - before);
    assert!(sent() < photo.len(), "the call waited for the photo");

    wait_until("most of the photo", || sent() > 700_000);
    assert_eq!(connections(), 2, "a desk lost its connection");
    drop(running);
    let _running = broker();
    assert!(far.wait_for_media(&first) == photo);
    println!("the line took {} bytes in all, after {:?}", sent(), start.elapsed());
    assert!(sent() < 1_400_000, "the photo started again: {} bytes", sent());
    assert_eq!(connections(), 4, "a desk lost its connection");
    assert!(earlier < 400_000, "the call was shared again for each part of the photo");
}

#[test]
#[ignore = "needs mosquitto"]
fn desks_share_over_tls_and_say_what_is_wrong_with_it() {
    let folder = tempfile::tempdir().unwrap();
    let authority = || {
        let mut params = rcgen::CertificateParams::default();
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, "authority");
        rcgen::CertifiedIssuer::self_signed(params, rcgen::KeyPair::generate().unwrap()).unwrap()
    };
    let (ours, key) = (authority(), rcgen::KeyPair::generate().unwrap());
    let params = rcgen::CertificateParams::new(["127.0.0.1".into()]).unwrap();
    let certificate = params.signed_by(&key, &ours).unwrap().pem();
    fs::write(folder.path().join("pem"), certificate.clone() + &key.serialize_pem()).unwrap();
    let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [plain, secure] = listeners.map(|listener| listener.local_addr().unwrap().port());
    let settings = format!(
        "allow_anonymous true\nlistener {plain} 127.0.0.1\n\
         listener {secure} 127.0.0.1\ncertfile pem\nkeyfile pem"
    );
    let _running = mosquitto(Command::new("mosquitto"), folder.path(), &settings);
    let desk = |scheme: &str, port: u16, trusted: &str| {
        let section = format!("[broker]\nurl = '{scheme}://127.0.0.1:{port}'\nca-file = 'ca.pem'");
        let desk = Node::dispatch("desk").with(&section);
        fs::write(desk.path("ca.pem"), trusted).unwrap();
        desk
    };

    let channel = Channel::free();
    let a = desk("mqtts", secure, &ours.pem()).on(channel).started();
    let b = desk("mqtts", secure, &certificate).started();
    let caller = Node::new("caller").on(channel).trusting(&a).started();
    b.wait_for_state(&caller.sos("over TLS"), "delivered");

    for (wrong, words) in [
        (desk("mqtts", secure, &authority().pem()), "ca-file must hold the server's own"),
        (desk("mqtts", plain, &ours.pem()), "check that the port is the one for TLS"),
        (desk("mqtts", secure, "words"), "has no PEM certificate"),
        (desk("mqtt", plain, &ours.pem()), "ca-file has no effect without"),
    ] {
        let wrong = wrong.started();
        wrong.wait_for_warning(words);
        assert!(wrong.list().is_empty());
    }
}
