//! `mayday setup --hotspot` on images, and `doctor`'s probe. `tests/lab` has a live hotspot.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::Value;

use crate::Folder;
use crate::setup::{config, install};

/// Every file and link under the image's `/etc`.
fn files(here: &Folder) -> Vec<String> {
    let (mut folders, mut files) = (vec![here.join("a/etc")], Vec::new());
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            if entry.file_type().unwrap().is_dir() {
                folders.push(entry.path());
            } else {
                files.push(entry.file_name().into_string().unwrap());
            }
        }
    }
    files.sort();
    files
}

fn hostapd_has(here: &Folder, line: &str) -> bool {
    here.read("a/etc/mayday/hostapd.conf").lines().any(|it| it == line)
}

#[test]
#[ignore = "needs systemctl"]
fn a_hotspot_keeps_its_settings_avoids_the_meshs_channel_and_can_be_taken_away() {
    let here = Folder::new();
    install(&here, "a", "name = 'shelter'\n");
    let (code, stdout, stderr) =
        here.run("setup --root a --wifi wlan0 --hotspot wlan1 --country de");
    assert_eq!(code, 0, "{stderr}");
    assert!(stderr.contains("apt install hostapd dnsmasq-base nftables"), "{stderr}");
    assert!(stdout.contains("█▀▀▀▀▀█") && stdout.contains("Run by shelter."), "{stdout}");
    assert_eq!(config(&here, "a")["guest"]["listen"].as_str(), Some("192.0.2.1:80"));
    assert!(hostapd_has(&here, "channel=11"));

    let again = here.json("setup --root a --hotspot wlan1").to_string();
    assert!(!again.contains("hostapd.conf"), "{again}");
    here.json("setup --root a --channel 9 --hotspot wlan2");
    for line in ["channel=1", "country_code=DE", "interface=wlan2"] {
        assert!(hostapd_has(&here, line), "{line}");
    }
    let wanted =
        |name| format!("a/etc/systemd/system/sys-subsystem-net-devices-{name}.device.wants");
    let starts = |name| here.join(&wanted(name)).join("mayday-hotspot.service").is_symlink();
    assert_eq!(["wlan1", "wlan2"].map(starts), [false, true]);
    assert!(here.run("setup --root a --hotspot-channel 8").2.contains("overlaps the mesh's"));
    assert!(here.run("setup --root a --wifi wlan2").2.contains("second radio"));

    let with = files(&here);
    here.json("setup --root a --no-hotspot");
    assert!(!config(&here, "a").contains_key("guest"));
    let left = files(&here).join(" ");
    assert!(left.contains("mayday-wifi") && !left.contains("hotspot"), "{left}");
    here.json("setup --root a --hotspot wlan1");
    assert_eq!(files(&here), with);
    here.json("setup --root a --undo");
    assert_eq!(files(&here), ["mayday.toml", "mayday.toml.undone"]);
}

#[test]
#[ignore = "needs systemctl"]
fn names_stay_text_in_the_files_and_on_the_poster() {
    let here = Folder::new();
    install(&here, "a", "");
    here.json("setup --root a --hotspot wlan1 --hotspot-name <b>\"é#= --run-by <script>\"&");
    assert!(hostapd_has(&here, "ssid2=3c623e22c3a9233d"));
    assert_eq!(config(&here, "a")["guest"]["run-by"].as_str(), Some("<script>\"&"));
    let poster = here.read("a/etc/mayday/poster.html");
    assert!(poster.contains("&lt;b&gt;&quot;é#=") && poster.contains("&lt;script&gt;"), "{poster}");
    for language in ["en", "es", "fr", "pt", "ar", "hi", "zh"] {
        assert!(poster.contains(&format!("<p lang=\"{language}\"")), "{language}");
    }
}

#[test]
fn a_hotspot_that_cannot_work_is_refused_and_nothing_changes() {
    let here = Folder::new();
    let long = format!("--hotspot wlan1 --hotspot-name {}", "é".repeat(17));
    for (text, words, expected) in [
        ("", "--wifi wlan0 --hotspot wlan0", "second radio"),
        ("udp = [{ interface = 'wlan0' }]", "--hotspot wlan0", "second radio"),
        ("dispatch.listen = '0.0.0.0:80'", "--hotspot wlan1", "192.0.2.1:80"),
        ("", "--hotspot wlan1", "add --run-by"),
        ("", "--hotspot wlan1 --hotspot-name a\nwpa=2", "on one line"),
        ("", &long, "at most 32 bytes, and this has 34"),
        ("", "--hotspot wlan1 --country USA", "two letters"),
        ("", "--hotspot-name help", "add --hotspot"),
        ("", "--run-by us", "add --hotspot"),
        ("", "--no-hotspot", "no hotspot"),
    ] {
        install(&here, "a", text);
        let (code, _, stderr) = here.run(&format!("setup --root a {words}"));
        assert!(code != 0 && stderr.contains(expected), "{words}: {stderr}");
        assert_eq!(files(&here), ["mayday.toml"], "{words}");
    }
}

#[test]
fn doctor_passes_only_a_page_that_redirects_a_probe() {
    let here = Folder::new();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = server.local_addr().unwrap();
    let rest = "state-dir = 'state'\nsensors.gpsd = 'off'\nudp = [{ interface = 'absent0' }]";
    here.write("node.toml", format!("guest.listen = '{listen}'\n{rest}"));
    let verdict = || {
        let stdout = here.run("doctor --socket none --config node.toml --json").1;
        let findings: Vec<Value> = serde_json::from_str(&stdout).unwrap();
        findings.into_iter().find(|it| it["check"] == "guest page").unwrap()["verdict"].take()
    };
    let serving = std::thread::spawn(move || {
        for status in ["302 Found", "204 No Content"] {
            let (stream, _) = server.accept().unwrap();
            BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            write!(&stream, "HTTP/1.1 {status}\r\n\r\n").unwrap();
        }
    });
    assert_eq!([verdict(), verdict()], ["ok", "problem"]);
    serving.join().unwrap();
    assert_eq!(verdict(), "problem");
}
