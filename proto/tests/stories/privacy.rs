//! Private calls.

use mayday_proto::sos::media::MAX_ATTACHMENTS;
use mayday_proto::sos::{MAX_TEXT, Raise, RaiseError};
use mayday_proto::wire::Frame;

use crate::net::{Net, datagram, frame, key, secs};

fn private(text: &str) -> Raise {
    Raise { text: text.into(), private: true, ..Raise::default() }
}

fn holds(bytes: &[u8], word: &str) -> bool {
    bytes.windows(word.len()).any(|window| window == word.as_bytes())
}

#[test]
fn text_media_and_reply_are_read_only_at_the_two_ends() {
    let mut net = Net::chain(2, 1).started();
    let id = net.raise(0, &private("secret ankle"));
    net.run(secs(1));
    net.start(0);
    net.raise(0, &Raise { text: "secret knee".into(), ..Raise::default() });
    net.attach(id, b"a secret photo");
    net.land(id, 5);
    net.respond(2, id, "secret answer", false);
    net.arrive(2, id, 5);
    net.run(secs(1));
    net.start(2);
    for node in [0, 2] {
        let call = net.view(node, id);
        assert_eq!(
            (&*call.text, call.private, call.sealed),
            ("secret ankle\nsecret knee", true, false)
        );
        assert_eq!((call.reply.as_deref(), call.media[0].bytes), (Some("secret answer"), 14));
    }
    assert_eq!(net.file(2, id).unwrap(), b"a secret photo");
    let relayed = net.view(1, id);
    assert_eq!((&*relayed.text, relayed.sealed, relayed.reply), ("", true, None));
    let stored = net.hosts.iter().flat_map(|host| host.disk.values()).map(|call| &call.bytes);
    let files = net.hosts.iter().flat_map(|host| host.media.values()).map(|(_, bytes)| bytes);
    let sent = net.air.iter().map(|sent| &sent.bytes);
    assert!(!sent.chain(stored).chain(files).any(|bytes| holds(bytes, "secret")));
}

#[test]
fn a_stranger_cannot_have_dispatch_open_the_text_as_its_own() {
    let mut net = Net::chain(1, 1).started();
    let id = net.raise(0, &private("secret"));
    net.confirm(id, secs(1));
    let Frame::Call(heard) = &net.air[0].frames()[0] else { panic!() };
    let copy = frame(7, &heard.call.claimed().content);
    net.inject(1, &datagram(&copy));
    assert!(net.view(1, copy.call.claimed().id).sealed);
}

#[test]
fn the_largest_private_call_fits_and_each_dispatch_reads_it() {
    for (keys, most) in [(3, MAX_TEXT), (8, 217)] {
        let mut net = Net::chain(1, 1);
        net.hosts[0].settings.trust.dispatch = (1..=keys).rev().map(key).collect();
        net.hosts[0].settings.name = "n".repeat(64);
        let mut net = net.started();
        net.set_fix(0, 1.0);
        let (now, text) = (net.now, "x".repeat(most));
        let refusal = net.engine(0).raise(now, &private(&format!("{text}x"))).unwrap_err();
        assert!(matches!(refusal, RaiseError::TextTooLong(513) | RaiseError::PrivateTooLong(217)));
        let id = net.raise(0, &private(&text));
        (1..=MAX_ATTACHMENTS).for_each(|len| net.attach(id, &vec![0; len]));
        net.land(id, 10);
        net.respond(1, id, &"y".repeat(MAX_TEXT), false);
        net.arrive(1, id, 5);
        assert_eq!(net.view(1, id).text, text);
    }
}

#[test]
fn a_call_made_before_any_key_was_trusted_is_sealed_to_the_key_that_comes() {
    let mut net = Net::chain(1, 1);
    let trust = std::mem::take(&mut net.hosts[0].settings.trust);
    let mut net = net.started();
    let id = net.raise(0, &private("secret"));
    net.run(secs(1));
    assert!(net.view(1, id).sealed);
    let now = net.now;
    net.engine(0).set_trust(now, &trust);
    net.confirm(id, secs(5));
    assert_eq!(net.view(1, id).text, "secret");
}

#[test]
fn a_file_that_was_still_to_go_is_sealed_when_the_call_is_made_private() {
    let mut net = Net::chain(1, 1).started();
    net.part(0, 1);
    let id = net.call();
    net.attach(id, b"a secret photo");
    net.run(secs(5));
    net.raise(0, &private(""));
    net.join(&[0, 1]);
    net.land(id, 120);
    assert_eq!(net.view(1, id).media.len(), 1);
    assert_eq!(net.file(1, id).unwrap(), b"a secret photo");
    assert!(!net.air.iter().any(|sent| holds(&sent.bytes, "secret")));
}
