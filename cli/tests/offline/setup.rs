//! `mayday setup` on images, which need no root, and `doctor`. `tests/lab` has a live system.

use std::fs;
use std::path::Path;

use crate::Folder;

const PACKAGED: &str = include_str!("../../../packaging/mayday.toml");

pub fn config(here: &Folder, node: &str) -> toml::Table {
    here.read(&format!("{node}/etc/mayday/mayday.toml")).parse().unwrap()
}

pub fn install(here: &Folder, node: &str, text: &str) {
    fs::create_dir_all(here.join(node).join("etc/mayday")).unwrap();
    here.write(&format!("{node}/etc/mayday/mayday.toml"), text);
}

#[test]
fn a_teams_keys_and_network_go_from_node_to_node_in_one_file() {
    let here = Folder::new();
    for node in &["a", "b", "c"] {
        fs::create_dir(here.join(node)).unwrap();
    }
    let desk = here.json("setup --root a --dispatch --mode mesh --channel 6 --export team.toml");
    // As Notepad would save it.
    let team = here.read("team.toml");
    here.write("team.toml", format!("\u{feff}{}", team.replace('\n', "\r\n")));
    let responder = here.json("setup --root b --team team.toml --export team.toml");
    here.json("setup --root a --export team.toml");
    for _twice in 0..2 {
        assert!(here.json("setup --root c --team team.toml --ble")["id"].is_null());
    }
    let (dispatch, responder) = (&desk["id"], &responder["id"]);
    let expected = format!(
        "udp = [{{}}]\nble = [{{}}]\ntrust = {{ dispatch = [{dispatch}], responders = [{responder}] }}"
    );
    assert_eq!(config(&here, "c"), expected.parse().unwrap());
    let (_, plan, _) = here.run("setup --root c --wifi wlan0 --dry-run");
    assert!(plan.contains("mesh join mayday freq 2437 mesh_fwding=0"), "{plan}");
    assert!(!here.join("c/etc/systemd").exists());
}

#[test]
fn a_key_that_leaves_the_teams_file_is_revoked_and_is_not_put_back() {
    let here = Folder::new();
    let [_, lost, kept, guest] = ["desk", "lost", "kept", "guest"].map(|node| {
        fs::create_dir(here.join(node)).unwrap();
        let file = if node == "guest" { "other.toml" } else { "team.toml" };
        let made = here.json(&format!("setup --root {node} --export {file}"));
        made["id"].as_str().unwrap().to_owned()
    });
    here.json(&format!("setup --root desk --team team.toml --trust-vehicle {guest}"));
    here.json("setup --root kept --team team.toml");
    let team = || here.read("team.toml");
    let mut edited: toml::Table = team().parse().unwrap();
    let responders = edited["trust"]["responders"].as_array_mut().unwrap();
    responders.retain(|key| key.as_str() != Some(&lost));
    here.write("team.toml", edited.to_string());

    here.json("setup --root kept --export team.toml");
    for _twice in 0..2 {
        let said = here.run("setup --root lost --team team.toml --export team.toml").2;
        assert!(said.contains("was not put back"), "{said}");
    }
    assert!(!team().contains(&lost) && team().contains(&kept));
    for node in ["kept", "desk"] {
        let said = here.run(&format!("setup --root {node} --team team.toml")).2;
        assert!(said.contains(&lost) && said.contains("no longer trusts it"), "{said}");
        let trusted = config(&here, node).to_string();
        assert!(!trusted.contains(&lost) && trusted.contains(&kept), "{trusted}");
    }
    assert!(config(&here, "desk").to_string().contains(&guest));
}

#[test]
fn comments_and_other_keys_stay_and_undo_restores_the_file() {
    let here = Folder::new();
    let mine = format!("udp = [{{ interface = 'eth0' }}] # the van\n{PACKAGED}");
    install(&here, "a", &mine);
    here.json("setup --root a --name \"x\" --ble hci9");
    here.json("setup --root a --ble hci1");
    here.json("setup --root a --uplink http://192.0.2.1");
    let expected = r#"name = '"x"'
        udp = [{ interface = "eth0" }]
        ble = [{ adapter = "hci1" }]
        uplink.url = "http://192.0.2.1"
        [sensors]
        [trust]"#;
    assert_eq!(config(&here, "a"), expected.parse().unwrap());
    let path = here.join("a/etc/mayday/mayday.toml");
    let edited = fs::read_to_string(&path).unwrap();
    assert!(mine.lines().all(|line| edited.contains(line)), "{edited}");
    here.json("setup --root a --undo");
    assert_eq!(fs::read_to_string(&path).unwrap(), mine);
    assert_eq!(fs::read_to_string(path.with_extension("toml.undone")).unwrap(), edited);
}

#[test]
fn a_mistake_is_named_and_changes_nothing() {
    let here = Folder::new();
    install(&here, "a", "");
    for (name, text) in [
        ("newer", "mayday-team = 2\nmore = 1"),
        ("cut", "mayday-team = 1\n[trust]\ndispatch = ['12ab']"),
        ("unit", "mayday-team = 1\nwifi.network = \"a\\nExecStart=x\""),
    ] {
        here.write(name, text);
    }
    for (words, code, expected) in [
        ("--team newer", 1, "from a newer mayday"),
        ("--team cut", 1, "cut: line 3: a key is 64 hex digits"),
        ("--team unit", 1, "unit: line 2: expected 1 to 32 letters"),
        ("--team a/etc/mayday/mayday.toml", 1, "is not a team's file"),
        ("--export a/etc/mayday/mayday.toml", 1, "overwrites only a team's file"),
        ("--uplink dispatch.example.org", 1, "expected a URL"),
        ("--ble wlan0", 1, "expected an adapter's name"),
        ("--name z --export absent/team.toml", 1, "cannot write absent/team.toml"),
        ("--undo", 1, "no set-up to undo"),
        ("--wifi wlan0;reboot", 2, "expected 1 to 15 letters"),
        ("--lamp red", 2, "--vehicle"),
        ("--vehicle --lamp /etc/passwd", 2, "expected a name from /sys/class/leds"),
        ("--vehicle --switch /dev/input/lights --switch-key F1", 1, "expected a key as `evtest`"),
        ("--vehicle --switch lights", 2, "expected the full path"),
        ("--vehicle --lamp /dev/gpiochip0", 2, "a name from /sys/class/leds"),
        ("--vehicle --switch /dev/input/event3", 2, "may change at the next boot"),
        ("--channel 36", 2, "from 1 to 13"),
        ("--trust-dispatch 12ab", 2, "64 hex digits"),
    ] {
        let (found, _, stderr) = here.run(&format!("setup --root a {words}"));
        assert!(found == code && stderr.contains(expected), "{words}: {stderr}");
        assert_eq!(fs::read_dir(here.join("a/etc/mayday")).unwrap().count(), 1, "{words}");
    }
}

#[test]
fn every_line_of_the_packaged_configuration_is_right_once_uncommented() {
    let here = Folder::new();
    install(&here, "a", PACKAGED);
    here.json("setup --root a --export team.toml");
    here.json("setup --root a --team team.toml");
    let set_up = here.read("a/etc/mayday/mayday.toml");
    let lines = set_up.lines().map(|line| line.strip_prefix('#').unwrap_or(line));
    let text =
        Vec::from_iter(lines.filter(|line| !line.starts_with(' ') || line.starts_with("    ")))
            .join("\n");
    let config = mayday_api::config::Config::parse(&text, Path::new("/"));
    assert!(config.is_ok() && text.contains("\n[dispatch]"), "{config:?}");
}

#[test]
fn doctor_gives_each_finding_its_remedy_and_fails_on_a_problem() {
    let here = Folder::new();
    let text = "state-dir = 'state'\nsensors.gpsd = 'off'\n\
                udp = [{ interface = 'lo', port = 49111 }, { interface = 'absent0' }]";
    here.write("node.toml", text);
    let (code, stdout, _) = here.run("doctor --socket none --config node.toml --json");
    let findings: Vec<serde_json::Value> = serde_json::from_str(&stdout).unwrap();
    assert!(findings.iter().all(|it| (it["verdict"] == "ok") == it["remedy"].is_null()));
    for (check, verdict) in [
        ("node", "problem"),
        ("trust", "problem"),
        ("wi-fi", "problem"),
        ("multicast", "ok"),
        ("position", "warning"),
    ] {
        let found = findings.iter().find(|it| it["check"] == check).unwrap();
        assert_eq!(found["verdict"], verdict, "{found}");
    }
    assert_eq!(code, 1);
}

#[test]
#[ignore = "needs systemctl"]
fn a_set_up_that_was_cut_short_is_finished_by_the_next_and_a_link_follows_its_radio() {
    let here = Folder::new();
    install(&here, "a", "");
    here.json("setup --root a --wifi wlan0");
    let obstacle = here.join("a/etc/NetworkManager/conf.d/90-mayday.conf");
    fs::remove_file(&obstacle).and_then(|()| fs::create_dir(&obstacle)).unwrap();
    assert_eq!(here.run("setup --root a --channel 6").0, 1);
    fs::remove_dir(&obstacle).unwrap();
    here.json("setup --root a --channel 6");
    let unit = here.read("a/etc/systemd/system/mayday-wifi.service");
    assert!(unit.contains("ibss join mayday 2437"), "{unit}");
    here.json("setup --root a --wifi wlan1");
    assert_eq!(config(&here, "a"), "udp = [{ interface = 'wlan1' }]".parse().unwrap());
}

#[test]
fn nothing_outside_an_image_is_written() {
    let here = Folder::new();
    install(&here, "host", "");
    assert!(here.run("setup --root image --dispatch").2.contains("no such folder"));
    fs::create_dir(here.join("image")).unwrap();
    std::os::unix::fs::symlink(here.join("host/etc"), here.join("image/etc")).unwrap();
    assert!(here.run("setup --root image --dispatch").2.contains("leads out of --root"));
    assert!(config(&here, "host").is_empty());
}

#[test]
fn an_emergency_vehicle_enrols_itself_and_a_car_takes_its_key() {
    let here = Folder::new();
    for node in &["medic", "car"] {
        fs::create_dir(here.join(node)).unwrap();
    }
    let key = here.json("setup --root medic --emergency-vehicle --export team.toml")["id"].take();
    here.json("setup --root car --vehicle --team team.toml");
    let expected =
        format!("vehicle = {{}}\ntrust = {{ responders = [{key}], vehicles = [{key}] }}");
    assert_eq!(config(&here, "car"), expected.parse().unwrap());
    here.write("team.toml", "mayday-team = '1'");
    assert!(here.run("setup --root car --team team.toml").2.contains("expected a whole number"));
}

#[test]
fn the_service_gets_the_devices_that_are_named_and_undo_takes_them_back() {
    let here = Folder::new();
    let triggers = r#"[triggers]
        button = { path = '/dev/input/by-id/a",RUN+="*' }
        cancel-button = { path = '/run/cancel' }
        accelerometer = '/sys/bus/iio/devices/iio:device1'"#;
    install(&here, "a", triggers);
    here.json("setup --root a --vehicle --lamp red --switch /dev/input/lights --switch-key KEY_F1");
    here.json("setup --root a --vehicle --lamp blue --sound");
    here.json("setup --root a --name car");
    let expected = "lamp = '/sys/class/leds/blue'
        switch = { path = '/dev/input/lights', key = 'KEY_F1' }";
    assert_eq!(config(&here, "a")["vehicle"], toml::Value::Table(expected.parse().unwrap()));
    let files =
        ["udev/rules.d/90-mayday.rules", "systemd/system/maydayd.service.d/50-devices.conf"]
            .map(|file| format!("a/etc/{file}"));
    let rules = here.read(&files[0]);
    let names = rules.lines().filter_map(|rule| rule.split('"').nth(5));
    let expected = ["input/by-id/a?,RUN+=??", "input/lights", "blue", "iio:device1"];
    assert_eq!(Vec::from_iter(names), expected);
    assert!(here.read(&files[1]).contains("SupplementaryGroups=audio"));
    here.json("setup --root a --no-sound --vehicle --switch /dev/input/other");
    assert!(!here.read(&files[1]).contains("audio"));
    assert_eq!(config(&here, "a")["vehicle"]["switch"].get("key"), None);
    for (options, why) in [("--lamp 17", "a pin needs a name"), ("--buzzer blue", "different")] {
        assert!(here.run(&format!("setup --root a --vehicle {options}")).2.contains(why));
    }
    here.json("setup --root a --undo");
    assert!(files.iter().all(|file| !here.join(file).exists()));
}

#[test]
fn an_images_key_is_replaced_even_if_it_is_damaged_and_nothing_else_is_changed() {
    let here = Folder::new();
    install(&here, "a", "");
    assert!(here.run("setup --root a --new-key").2.contains("there is no key to replace"));
    let state = here.join("a/var/lib/mayday");
    fs::create_dir_all(&state).unwrap();
    fs::write(state.join("key"), "damaged").unwrap();
    assert_eq!(here.run("setup --root a --new-key --dispatch").0, 2);
    let key = here.json("setup --root a --new-key")["id"].take();
    assert_eq!(fs::read_to_string(state.join("key.old-1")).unwrap(), "damaged");
    assert_eq!(fs::read_dir(here.join("a/etc/mayday")).unwrap().count(), 1);
    assert_eq!(here.json("setup --root a --export team.toml")["id"], key);
}
