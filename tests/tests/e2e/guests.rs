//! Guests call for help through a hotspot's page.

use std::io::Write;
use std::process::Command;

use mayday_tests::application::Api;
use mayday_tests::cases::photo;
use mayday_tests::conversation::{id_of, transcript};
use mayday_tests::guest::{Guest, Page};
use mayday_tests::node::{Channel, Node};
use mayday_tests::process::Finished;
use mayday_tests::wait_for;
use serde_json::Value;

use crate::assert_says;

/// A hotspot two hops from dispatch, and a responder that hears only the hotspot.
struct Mesh {
    responder: Node,
    hotspot: Node,
    relay: Node,
    dispatch: Node,
}

impl Mesh {
    /// All but the responder are running.
    fn start() -> Self {
        let channels = [(); 3].map(|()| Channel::free());
        let (responder, dispatch) = (Node::new("responder"), Node::dispatch("dispatch"));
        let trust =
            format!("[trust]\ndispatch = ['{}']\nresponders = ['{}']", dispatch.key, responder.key);
        let mut hotspot = Node::new("shelter").with(&trust).with_guests("reach-m = 60");
        hotspot.sensors += "position = { lat = 10.5, lon = 20.25 }";
        Self {
            responder: responder.with(&trust).on(channels[0]),
            hotspot: hotspot.on(channels[0]).on(channels[1]).started(),
            relay: Node::new("relay").with(&trust).on(channels[1]).on(channels[2]).started(),
            dispatch: dispatch.with(&trust).on(channels[2]).started(),
        }
    }

    fn guest(&self, number: u16) -> Guest {
        Guest::new(self.hotspot.guest_address(), number)
    }

    /// Waits for dispatch to hold these words, which must be in only one call.
    #[track_caller]
    fn call_with(&self, words: &str) -> Value {
        wait_for(words, || {
            let mut calls = self.dispatch.list();
            calls.retain(|call| call["text"].as_str().unwrap().contains(words));
            assert!(calls.len() <= 1, "{calls:?}");
            calls.pop()
        })
    }
}

fn lone_hotspot() -> Node {
    Node::new("shelter").with_guests("").started()
}

#[test]
fn every_systems_probe_is_sent_to_the_page() {
    let hotspot = lone_hotspot();
    let mut guest = Guest::new(hotspot.guest_address(), 1);
    // The names are only in the `Host` header. Every request goes to the hotspot, as its DNS has it.
    for (host, path) in [
        ("connectivitycheck.gstatic.com", "/generate_204"),
        ("captive.apple.com", "/hotspot-detect.html"),
        ("www.msftconnecttest.com", "/connecttest.txt"),
        ("detectportal.firefox.com", "/canonical.html"),
        ("firefox-portal-detection.com", "/generate_204"),
        ("fedoraproject.org", "/static/hotspot.txt"),
        ("example.org", "/"),
    ] {
        let probe = format!("GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n");
        let answer = guest.send_bytes(probe.as_bytes()).unwrap();
        let page = format!("http://{}/", guest.hotspot);
        assert_eq!((answer.status(), answer.header("location")), (302, &*page), "{host}");
    }
    assert_says(&guest.get("/").0, "action=\"/call\"");
}

#[test]
#[ignore = "needs curl"]
fn curl_calls_and_adds_to_its_call_with_two_routes_and_a_cookie() {
    let mesh = Mesh::start();
    let curl = |path: &str, words: &[&str]| {
        let mut curl = Command::new("curl");
        curl.current_dir(mesh.hotspot.path("")).args(["-q", "-sSfL", "--noproxy", "*"]).args(words);
        Page(Finished::of(curl.arg(format!("http://{}{path}", mesh.hotspot.guest_address()))).ok())
    };
    let with_jar =
        |path, words: &[&str]| curl(path, &[&["-b", "jar", "-c", "jar"], words].concat());
    let first = ["-d", "text=smoke+upstairs", "-d", "name=Room+4", "-d", "where=by+the+lift"];
    assert_says(&with_jar("/call", &first).0, "smoke upstairs");
    with_jar("/call", &["-d", "text=the door is hot"]);
    let call = mesh.call_with("the door is hot");
    assert_eq!((&call["name"], transcript(&call).len()), (&"Room 4".into(), 2));
    for words in ["smoke upstairs", "by the lift"] {
        assert_says(call["text"].as_str().unwrap(), words);
        assert_says(&with_jar("/", &[]).0, words);
    }
    assert_eq!(curl("/", &[]).mark("state"), None);
    curl("/call", &["-d", "text=with no cookie"]);
    assert_ne!(mesh.call_with("with no cookie")["caller"], call["caller"]);
}

#[test]
fn a_call_crosses_two_hops_and_the_reply_comes_back_to_the_page() {
    let mesh = Mesh::start();
    let mut guest = mesh.guest(1);
    assert_eq!(guest.get("/?lang=es").mark("state"), None);
    guest.call("<b>Agua</b> & más agua");
    assert_says(&guest.wait_for("state", "received").0, "&lt;b&gt;Agua&lt;/b&gt; &amp; más agua");
    let call = mesh.call_with("<b>Agua</b> & más agua");
    let (id, origin) = (id_of(&call), &call["guest"]);
    assert_eq!((&call["hops"], &call["level"]), (&2.into(), &"critical".into()));
    assert_eq!([&origin["hotspot"], &origin["hotspot_key"]], ["shelter", &mesh.hotspot.key]);
    assert_ne!(call["caller"], mesh.hotspot.key);

    mesh.dispatch.json(&["ack", &id, "Go upstairs"]);
    let waiting = mesh.dispatch.wait_for_call(&id, |it| it["messages"][1]["at_gateway"] == true);
    assert_eq!(waiting["messages"][1]["delivered"], false, "the guest has not been shown it");
    assert_says(&guest.wait_for("state", "read").0, "Go upstairs");
    guest.call("We are on the roof");
    let lines =
        ["caller: <b>Agua</b> & más agua", "dispatch: Go upstairs", "caller: We are on the roof"];
    mesh.dispatch.wait_for_transcript(&id, &lines);
    guest.submit("/cancel", &[]);
    mesh.dispatch.wait_for_state(&id, "cancelled");
}

#[test]
fn the_position_is_the_hotspots_with_its_reach_unless_the_guest_types_one() {
    let mesh = Mesh::start();
    for (number, place) in [(100, ""), (101, "behind gate 12")] {
        let text = format!("guest {number}.");
        let page = mesh.guest(number).submit("/call", &[("text", &text), ("where", place)]);
        assert_eq!(page.mark("place"), Some("hotspot"));
        let call = mesh.call_with(&text);
        let position = ["lat", "lon", "accuracy_m"].map(|it| call["position"][it].as_f64());
        assert_eq!(position, [10.5, 20.25, 60.0].map(Some));
        assert_eq!(call["position_by_hand"], false);
        assert_says(call["text"].as_str().unwrap(), place);
    }
    for (row, number) in include_str!("../../cases/positions.tsv").lines().skip(1).zip(1..) {
        let cells = Vec::from_iter(row.split('\t'));
        let [lat, lon, within_m] = [2, 3, 4].map(|at| cells[at].parse::<f64>().unwrap());
        let text = format!("guest {number}.");
        let page = mesh.guest(number).submit("/call", &[("text", &text), ("where", cells[1])]);
        assert_eq!(page.mark("place"), Some("typed"), "{row}");
        let call = mesh.call_with(&text);
        let off = |name: &str, right: f64| call["position"][name].as_f64().unwrap() - right;
        let off_m = off("lat", lat).hypot(off("lon", lon) * lat.to_radians().cos()) * 111_200.0;
        assert!(off_m <= within_m && call["position_by_hand"] == true, "{row}: {call}");
    }
}

#[test]
fn a_call_its_cookie_and_its_code_outlive_a_killed_hotspot_even_out_of_dispatchs_reach() {
    let mut mesh = Mesh::start();
    let [mut early, mut late, mut silent] = [1, 2, 3].map(|number| mesh.guest(number));
    early.call("before the cut");
    early.wait_for("state", "received");
    mesh.relay.kill();
    silent.get("/");
    late.call("after the cut");
    let code = late.wait_for("state", "saved").mark("code").unwrap().to_owned();

    mesh.hotspot.start();
    let address = mesh.hotspot.guest_address();
    (early.hotspot, late.hotspot, silent.hotspot) = (address, address, address);
    assert_eq!(early.get("/").mark("state"), Some("received"));
    let page = late.get("/");
    assert_eq!([page.mark("state"), page.mark("code")], [Some("saved"), Some(&*code)]);
    let mut borrowed_phone = mesh.guest(4);
    assert_says(&borrowed_phone.submit("/code", &[("code", &code)]).0, "after the cut");
    let cookie = silent.cookie.clone();
    silent.call("from a form that was open");
    assert_eq!(silent.cookie, cookie);

    mesh.relay.start();
    mesh.dispatch.json(&["ack", &id_of(&mesh.call_with("after the cut")), "Coming"]);
    for guest in [&mut late, &mut borrowed_phone] {
        assert_says(&guest.wait_for("state", "read").0, "Coming");
    }
    early.call("still here");
    assert_says(mesh.call_with("still here")["text"].as_str().unwrap(), "before the cut");
    silent.wait_for("state", "received");
    assert_eq!(mesh.dispatch.list().len(), 3);
}

#[test]
fn no_made_up_cookie_or_code_opens_another_guests_page_and_guesses_are_limited() {
    let (hotspot, elsewhere) = (lone_hotspot(), lone_hotspot());
    let guest = |number| Guest::new(hotspot.guest_address(), number);
    let (mut caller, mut foreign) = (guest(1), Guest::new(elsewhere.guest_address(), 1));
    let code = caller.call("my secret").mark("code").unwrap().to_owned();
    foreign.get("/");
    let (cookie, call) = (caller.cookie.clone().unwrap(), hotspot.list().remove(0));
    let with_another_digit = |text: &str, at: usize| {
        format!("{}{}{}", &text[..at], if &text[at..=at] == "0" { 1 } else { 0 }, &text[at + 1..])
    };

    // The call's id and the caller's key are on the air, for anyone to read.
    let public = ["id", "caller"].map(|it| call[it].as_str().unwrap().repeat(8));
    let mut cookies = Vec::from_iter((0..cookie.len()).map(|at| with_another_digit(&cookie, at)));
    cookies.extend(public.map(|it| it[..cookie.len()].to_owned()));
    cookies.extend([&cookie[..cookie.len() / 2], "", &code].map(String::from));
    cookies.extend(["0".repeat(cookie.len()), format!("{cookie}00"), foreign.cookie.unwrap()]);
    // It has the caller's address too, as the next phone to get that lease would.
    let mut other = caller.clone();
    for made_up in &cookies {
        for path in ["/".to_owned(), "/live".to_owned(), format!("/?ticket={made_up}")] {
            other.cookie = Some(made_up.clone());
            let page = Page::of(other.send(&format!("GET {path}"), b""));
            assert!(!page.0.contains("my secret") && !page.0.contains(&code), "{made_up}");
        }
        other.cookie = Some(made_up.clone());
        other.post("/cancel", &[("ticket", made_up)]);
    }

    let mut guesser = guest(2);
    let digits = Vec::from_iter(code.match_indices(char::is_numeric).map(|(at, _)| at));
    let mut guess = |typed: &str| guesser.post("/code", &[("code", typed)]).status();
    let near = digits.iter().cycle().take(50).map(|at| guess(&with_another_digit(&code, *at)));
    let answers = Vec::from_iter(near);
    assert!(answers.iter().all(|status| [403, 429].contains(status)), "{answers:?}");
    let checked = answers.iter().filter(|status| **status == 403).count();
    assert!((3..=20).contains(&checked), "{answers:?}");
    assert_eq!(guess(&code), 429, "beyond the limit, a guess must not even be checked");
    assert!(!guesser.call("I need help too").0.contains("my secret"));

    let page = guest(3).submit("/code", &[("code", &code.replace('-', " "))]);
    assert_says(&page.0, "my secret");
    assert_ne!(page.mark("state"), Some("cancelled"));
}

#[test]
fn a_link_gives_its_ticket_to_no_form_of_a_page_without_a_call_and_to_no_cookie() {
    let hotspot = lone_hotspot();
    let guest = |number| Guest::new(hotspot.guest_address(), number);
    let (mut sharer, mut with_cookie) = (guest(1), guest(2));
    sharer.submit("/safe", &[("name", "Sharer")]);
    let shared = sharer.cookie.clone().unwrap();
    let link = format!("/?ticket={shared}");
    with_cookie.get("/");
    for (mut follower, words) in [(with_cookie, "first secret"), (guest(3), "second secret")] {
        let page = follower.get(&link);
        assert!(page.mark("safe").is_some(), "a window with no cookies sees its note by this link");
        let forms = page.0.split("name=\"ticket\" value=\"").skip(1);
        let tickets = Vec::from_iter(forms.map(|it| it.split_once('"').unwrap().0));
        assert!(!tickets.contains(&&*shared) && follower.cookie != Some(shared.clone()));
        let fields = [("ticket", tickets[0]), ("text", words)];
        assert_says(&follower.submit(&format!("/call?ticket={shared}"), &fields).0, words);
    }
    assert_eq!(sharer.get("/").mark("state"), None);

    sharer.call("a decoy");
    let mut follower = guest(4);
    assert_says(&follower.get(&link).0, "a decoy");
    assert_eq!(follower.get("/").mark("state"), None);
}

#[test]
fn a_desk_that_is_a_hotspot_gives_guests_none_of_its_routes_even_with_its_token() {
    let desk = Node::dispatch("dispatch").with("[calls]").with_guests("").started();
    let (id, api) = (desk.sos("a private matter"), Api::of(&desk));
    let guest = Guest::new(desk.guest_address(), 1);
    let mut routes = Vec::from(
        ["/openapi.json", "/metrics", "/desk/main.js", "/../state/key"]
            .map(|it| format!("GET {it}")),
    );
    for (path, methods) in api.get("/openapi.json")["paths"].as_object().unwrap() {
        let path = path.replace("{id}", &id).replace("{media}", "0").replace("{name}", "a");
        let methods = methods.as_object().unwrap().keys();
        routes.extend(methods.map(|it| format!("{} {path}", it.to_uppercase())));
    }
    assert!(routes.len() >= 40, "{routes:?}");
    for route in routes {
        let token = format!("\r\nAuthorization: Bearer {}\r\n\r\n", api.token);
        let request = guest.head(&route, 0).replace("\r\n\r\n", &token);
        let answer = guest.send_bytes(request.as_bytes()).unwrap();
        assert!([302, 404].contains(&answer.status()), "{route}: {answer:?}");
    }
    assert_eq!(desk.show(&id)["response"], Value::Null);
}

#[test]
fn an_overlong_or_malformed_post_is_still_a_call() {
    let mesh = Mesh::start();
    let long = "ten bytes ".repeat(900) + "the end";
    let refused = mesh.guest(10).post("/call", &[("text", &long)]);
    assert_eq!(refused.status(), 413);
    assert_says(&Page::of(refused).0, &long);
    let fits = format!("{}…", &long[..8000 - "…".len()]);
    wait_for("all that fits", || (mesh.call_with("ten bytes")["text"] == fits).then_some(()));
    // The answer comes although most of this body never does.
    let mut guest = mesh.guest(1);
    let endless = guest.head("POST /call", 1 << 30) + "text=" + &"a+megabyte".repeat(104_858);
    assert_eq!(guest.send_bytes(endless.as_bytes()).unwrap().status(), 413);
    mesh.call_with("a megabyte");
    assert_eq!(guest.send("POST /photo", &photo(1 << 20)).status(), 413);
    for noise in [&b"\x16\x03\x01\x02\x00\x01"[..], b"POST\r\n\r\n", &[b'A'; 100_000]] {
        assert!(guest.send_bytes(noise).is_none_or(|answer| answer.status() >= 400));
    }

    // Connections that stall halfway hold nobody up.
    let stalled = Vec::from_iter((0..300).map(|_| guest.connect()));
    for mut stream in &stalled {
        _ = write!(stream, "{}text=half", guest.head("POST /call", 100));
    }
    let bodies: [(&[u8], &str); 5] = [
        (b"text=100% stuck %zz", "100% stuck %zz"),
        (b"text=Latin-1 caf%E9 \xff", "Latin-1 caf"),
        (b"&&=&colour=red&text=odd+fields&people=many", "odd fields"),
        (b"text=a+nul%00and+an+escape%1B[2J", "a nul"),
        (b"text=two+lines%0D%0Aof+words", "two lines\nof words"),
    ];
    for ((body, words), number) in bodies.into_iter().zip(2..) {
        assert_eq!(mesh.guest(number).send("POST /call", body).status(), 303, "{words}");
        mesh.call_with(words);
    }
    let mut wordless = mesh.guest(9);
    assert_eq!(wordless.send("POST /call", b"").status(), 303);
    wordless.wait_for("state", "received");
    assert_eq!(mesh.dispatch.list().len(), bodies.len() + 3);
}

#[test]
fn a_pranksters_thousand_calls_are_limited_and_marked_and_block_nobody() {
    let mut mesh = Mesh::start();
    mesh.responder.start();
    let (mut prankster, mut guest) = (mesh.guest(1), mesh.guest(2));
    let mut taken = (0..500).filter(|number| prankster.prank(*number)).count();
    std::thread::scope(|scope| {
        scope.spawn(|| taken += (500..1000).filter(|number| prankster.prank(*number)).count());
        scope.spawn(|| mesh.responder.confirmed_sos("a responder's call"));
        guest.call("a real call");
        guest.wait_for("state", "received");
    });
    assert!(taken < 300, "{taken} were taken");

    let real = mesh.call_with("a real call");
    assert_eq!((&real["guest"]["repeat"], &real["level"]), (&false.into(), &"critical".into()));
    let pranks = wait_for("the pranks", || {
        let mut calls = mesh.dispatch.list();
        calls.retain(|call| call["text"].as_str().unwrap().starts_with("prank"));
        (calls.len() >= taken).then_some(calls)
    });
    let is_repeat = |call: &&Value| call["guest"]["repeat"] == true && call["level"] == "urgent";
    assert_eq!((pranks.len(), pranks.iter().filter(is_repeat).count()), (taken, taken - 3));
    assert!(pranks.iter().all(|call| call["guest"]["device"] == pranks[0]["guest"]["device"]));
}

#[test]
fn i_am_safe_reaches_dispatchs_list_and_not_its_queue() {
    let mut mesh = Mesh::start();
    let mut guest = mesh.guest(1);
    assert_eq!(guest.post("/safe", &[("name", " "), ("text", "nameless")]).status(), 422);
    guest.submit("/safe", &[("name", "Zoë"), ("text", "At the school")]);
    assert_eq!(guest.wait_for("safe", "received").mark("state"), None);
    mesh.dispatch.start();
    let notes = Api::of(&mesh.dispatch).list("/api/v1/safe");
    let fields = notes.iter().map(|note| ["name", "text", "hotspot"].map(|it| note[it].clone()));
    assert_eq!(Vec::from_iter(fields), [["Zoë", "At the school", "shelter"]]);
    assert_eq!(mesh.dispatch.list().len(), 0);

    guest.call("Now the school is flooding");
    assert_eq!(mesh.call_with("flooding")["text"], "Now the school is flooding");
}

#[test]
fn a_far_place_is_questioned_at_both_ends_until_words_replace_it() {
    let mesh = Mesh::start();
    let mut guest = mesh.guest(1);
    let near = guest.submit("/call", &[("where", "10.501, 20.251")]);
    assert_eq!((near.mark("place"), near.0.contains("Is that place")), (Some("typed"), false));

    let far = guest.submit("/call", &[("where", "12.30 14.00")]);
    assert_says(&far.0, "Is that place right? It is <bdi>711 km</bdi> from this hotspot.");
    assert!(!far.0.contains("Check this place"));
    let call = mesh.call_with("it is 711 km from the hotspot, which is near 10.5° N, 20.25° E.");
    assert_eq!(call["position"]["lat"], 12.3);
    assert_eq!(guest.call("hurry").mark("place"), Some("typed"));

    let back = guest.submit("/call", &[("where", "room 2.14, 3.15")]);
    assert_eq!((back.mark("place"), back.0.contains("Is that place")), (Some("hotspot"), false));
    assert_eq!(mesh.call_with("room 2.14")["position"]["lat"], 10.5);
}

#[test]
fn a_name_alone_is_shown_and_is_not_a_second_call() {
    let hotspot = lone_hotspot();
    let mut guest = Guest::new(hotspot.guest_address(), 1);
    guest.call("");
    let page = guest.submit("/call", &[("name", "Jo <b>")]).0;
    assert_says(&page, "Your call gives this name: <bdi>Jo &lt;b&gt;</bdi>");
    assert_eq!(page.matches("You called for help").count(), 1);
    guest.submit("/cancel", &[]);
    assert_eq!(guest.call("").0.matches("You called for help").count(), 2);
}

#[test]
fn a_repeat_is_offered_no_photo() {
    let hotspot = lone_hotspot();
    let call = || Guest::new(hotspot.guest_address(), 1).call("help");
    assert_eq!([(); 4].map(|()| call().0.contains("Send a photo")), [true, true, true, false]);
}

#[test]
fn check_names_a_translation_that_is_ignored() {
    let hotspot = Node::new("shelter").with_guests("translations = 'words'");
    std::fs::create_dir(hotspot.path("words")).unwrap();
    std::fs::write(hotspot.path("words/nl.po.txt"), "").unwrap();
    let said = Finished::of(hotspot.maydayd().arg("check"));
    assert_says(&said.stderr, "nl.po.txt is ignored, because its name does not end in .po");
    said.ok();
}
