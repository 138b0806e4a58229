//! What dispatch gets from a caller who types badly.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::assert_says;
use crate::node::{pair, wait_until};

#[test]
fn the_call_goes_with_all_its_words_and_the_slips_are_named_afterwards() {
    let (caller, dispatch) = pair();
    for (words, text, note) in [
        (&["--level", "high", "fell"][..], "fell", "taken as critical"),
        (&["fell", "--at", "behind the old mill"], "fell (place: behind the old mill)", "NOT as a"),
        (&["--bleeding", "--wait"], "--bleeding", "--wait had nothing after it"),
        (&["--call", "me", "back"], "me back", "--call was left out"),
        (&["--call", "", "hurt"], "hurt", "--call was left out"),
    ] {
        let (code, _, said) = caller.run(&[&["sos"], words].concat());
        assert_eq!(code, 0, "{said}");
        let [sent, noted] = ["Level: critical. Place: ", note].map(|it| said.find(it));
        assert!(sent.is_some() && sent < noted, "{said}");
        wait_until(text, || dispatch.ok(&["list", "--json"]).contains(text));
    }
}

#[test]
fn help_and_a_misspelt_drill_raise_no_real_call() {
    let (caller, _dispatch) = pair();
    assert_says(&caller.ok(&["sos", "fell", "--help"]), "Usage: mayday sos");
    assert_eq!(caller.json(&["list"]), json!([]));
    assert_eq!(caller.json(&["sos", "--dril", "fell"])["drill"], true);
    let real = caller.sos(&["fell"]);
    assert_eq!(caller.json(&["sos", "--drill", "--call", &real, "testing"])["drill"], true);
}

#[test]
fn a_place_is_echoed_and_one_far_from_the_fix_is_questioned() {
    let (caller, _dispatch) = pair();
    let near = caller.run(&["sos", "--at", "44.501,", "-85.501"]).2;
    assert_says(&near, "Place: 44.501° N, 85.501° W, 137 m from your last fix.");
    assert!(!near.contains("IS THAT PLACE RIGHT"), "{near}");
    let far = caller.run(&["sos", "--at", "44.501", "85.501"]).2;
    assert_says(&far, "Place: 44.501° N, 85.501° E");
    assert_says(&far, "IS THAT PLACE RIGHT?");

    let mut sos = caller.terminal(&["sos"]);
    sos.press("--at 44°30'N 85°30'W\n");
    sos.expect("Place: 44.5° N, 85.5° W");
}

#[test]
fn a_heic_photo_arrives_as_a_jpeg_that_only_its_owner_can_read() {
    let (caller, dispatch) = pair();
    let id = caller.sos(&["--attach", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/halves.heic")]);
    wait_until("the photo", || dispatch.json(&["show", &id])["media"][0]["complete"] == true);
    let saved = dispatch.json(&["media", &id, "--to", "photos"]);
    let photo = dispatch.path(saved[0].as_str().unwrap());
    assert_eq!(photo.extension().unwrap(), "jpg");
    dispatch.ok(&["report", "state", "--csv", "calls.csv", "--html", "calls.html"]);
    for file in
        [photo, dispatch.path("photos"), dispatch.path("calls.csv"), dispatch.path("calls.html")]
    {
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o077, 0, "{file:?}");
    }
}
