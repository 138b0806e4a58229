//! Recorded messages: keeping them, and hearing them.

use std::fs;

use mayday_tests::application::Api;
use mayday_tests::node::Node;
use mayday_tests::speech::{ANSWER, score};
use serde_json::json;

use crate::exchange::{Exchange, dial, told};

/// A buzz, in one channel of 8 bits at 8 kHz.
pub fn wav(seconds: f64) -> Vec<u8> {
    let len = (seconds * 8000.0) as u32;
    let format = b"WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x40\x1f\0\0\x01\0\x08\0data";
    let sound = Vec::from_iter((0..len).map(|at| (at % 40 * 4 + 48) as u8));
    [&b"RIFF"[..], &(len + 36).to_le_bytes(), format, &len.to_le_bytes(), &sound].concat()
}

#[test]
fn announcements_have_limits_and_outlive_a_crash() {
    let mut edge = Node::dispatch("edge").with("[calls]").started();
    let api = Api::of(&edge);
    let put = |name: &str, file: &[u8]| api.send("PUT", &format!("announcements/{name}"), file);
    assert_eq!(put("a", &wav(0.5)).header("location"), "/ch/v1/announcements/a");
    assert_eq!(put("a", &wav(1.0)).expect(200)["seconds"], 1.0);
    put("b", b"OggS").expect(400);
    put("..%2Fb", &wav(0.1)).expect(400);
    put("b", &wav(30.1)).expect(422);
    put("b", &vec![0; (6 << 20) + 1]).expect(413);
    for name in 1..=32 {
        put(&name.to_string(), &wav(0.1)).expect(if name < 32 { 201 } else { 409 });
    }
    api.send("DELETE", "announcements/1", b"").expect(204);

    edge.start();
    let api = Api::of(&edge);
    assert_eq!(api.list("announcements").len(), 31);
    api.send("GET", "announcements/1", b"").expect(404);
    let heard = api.send("GET", "announcements/a", b"").body;
    assert_eq!(api.send("PUT", "announcements/1", &heard).expect(201)["seconds"], 1.0);
}

#[test]
#[ignore = "needs espeak-ng and pystoi"]
fn an_announcement_is_heard_before_the_end_and_while_another_phone_rings() {
    let it = Exchange::start("ring-s = 8\napplication-s = 60");
    it.api.subscribe(&it.app, json!({"eventType": "calledNumber"}));
    let spoken = it.edge.say(ANSWER);
    let kept = it.api.send("PUT", "announcements/a", &fs::read(&spoken).unwrap()).expect(201);
    for (kind, mut fields, cause) in [
        ("endCall", json!({}), "ended"),
        ("routing", json!({"routingAddress": "ann"}), "no_answer"),
    ] {
        let caller = dial(&it.caller, "112");
        fields["announcementURI"] = kept["announcementURI"].clone();
        it.api.request(kind, &it.app.told("calledNumber"), fields).expect(201);
        assert_eq!(told(caller), cause);
        let score = score(&spoken, &it.caller.path("heard.wav"));
        assert!(score.stoi > 0.8 && score.missing_s < 0.3, "{kind}: {score:?}");
    }
}
