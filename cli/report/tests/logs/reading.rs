//! Files as they are really found: saved anyhow, cut off, or wrong.

use std::fs;
use std::io::{self, Read, Write};

use flate2::write::GzEncoder;
use mayday_report::{Log, Report};

use crate::metrics::three_incidents;
use crate::story::{report_on, rows};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn however_a_log_was_saved_it_reads_alike() {
    let (text, clean) = (three_incidents().text(), three_incidents().report());
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let saved: [Vec<u8>; _] = [
        windows.repeat(2).into(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        text.replace('\n', "\r").into(),
        text.replace('\n', " \n\n\t").into(),
        text.trim().repeat(2).into(),
        text.replace("T00:", "T02:").replace("Z\"", "+02:00\"").into(),
        [gzip(&text.as_bytes()[..500]), gzip(&text.as_bytes()[500..])].concat(),
        text.replace(r#""event":"#, r#""later":{"v":[2]},"event":"#).into(),
        text.replace(r#""event":"uplink","call":""#, r#""event":"later","call":"?"#).into(),
    ];
    for (n, bytes) in saved.iter().enumerate() {
        let report = report_on(bytes).unwrap_or_else(|error| panic!("{n}: {error}"));
        assert_eq!((&report.summary, rows(&report)), (&clean.summary, rows(&clean)), "{n}");
    }
}

#[test]
fn a_line_cut_anywhere_is_skipped_counted_and_named() {
    let (story, clean) = (three_incidents(), three_incidents().report().summary);
    let (text, line) = (story.text(), story.lines[0].replace("false", r#"false,"at":{"a":1.5}"#));
    let (text, last) = (text.as_bytes(), story.lines.len() + 1);
    for cut in 1..line.len() {
        let (head, tail) = line.as_bytes().split_at(cut);
        for (parts, line) in [
            (&[text, head][..], last),
            (&[tail, b"\n", text], 1),
            (&[text, head, b"\n", text], last),
            (&[text, head, text], last),
            (&[text, head, &[0; 4096], tail, b"\n"], last),
        ] {
            let summary =
                report_on(parts.concat()).unwrap_or_else(|e| panic!("{cut}: {e}")).summary;
            assert_eq!(summary.warnings, [format!("a.jsonl: skipped 1 cut-off line: line {line}")]);
            assert_eq!((summary.cut_lines, summary.latency_s), (1, clean.latency_s));
        }
    }
}

#[test]
fn the_line_after_a_hole_and_the_start_of_a_short_archive_are_kept() {
    let text = three_incidents().text();
    let summary = report_on("\0".repeat(2 << 20) + &text).unwrap().summary;
    assert_eq!((summary.nodes, summary.cut_lines), (4, 1));
    let packed = gzip(text.as_bytes());
    let summary = report_on(&packed[..packed.len() - 20]).unwrap().summary;
    assert_eq!((summary.incidents, summary.cut_lines), (3, 1));
}

#[test]
fn a_wrong_line_is_named_with_its_key() {
    let story = three_incidents();
    for (right, wrong, expected) in [
        (r#""v":1"#, r#""v":2"#, "line 1: `v` is 2, and this mayday reads version 1"),
        (r#""v":1,"#, "", "line 1: the key `v` is missing; is this a mayday event log?"),
        (r#""run":"0","#, "", "line 1: the key `run` is missing"),
        (r#""t":1000.000000"#, r#""t":"1""#, "line 1: `t` cannot be read: invalid type: string"),
        (r#""t":1000.000000"#, r#""t":1e300"#, "line 1: `t` cannot be read: no clock has run"),
        (r#""t":1000.000000"#, r#""t":1,5"#, "line 1: key must be a string at column"),
        (r#""time":"2"#, r#""time":"x"#, "line 1: `time` cannot be read: expected a time"),
        (r#""call":"0"#, r#""call":""#, "line 5: `call` cannot be read"),
        (r#""event":"raised"#, r#""event":"RAISED"#, "line 5: `event` cannot be read"),
        ("\"position\":null", r#""position":{"lat":91,"lon":0}"#, "line 5: `position` cannot"),
        (r#""from":"#, r#""form":"#, "line 7: the key `from` is missing"),
        ("\n", "\r\n\r\n$ mayday events\n", "line 3: this is not an event"),
    ] {
        let error = report_on(story.text().replacen(right, wrong, 1)).unwrap_err();
        assert!(error.starts_with(&format!("a.jsonl: {expected}")), "{error}");
    }
}

#[test]
fn what_is_no_log_is_refused_and_an_endless_one_at_once() {
    for text in
        ["a,b\n1,2\n", "{\n  \"v\": 1\n}\n", "[{\"v\":1}]", "SQLite format 3\0\x10", "}", "{"]
    {
        assert!(report_on(text).unwrap_err().contains("one JSON object a line"), "{text:?}");
    }
    for (byte, expected) in [(0, "64 MiB of NUL bytes"), (b'{', "longer than the limit of 1 MiB")] {
        let error = Log::default().read("a", b"{\"v\"".chain(io::repeat(byte))).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_state_directory_gives_all_its_logs_and_nothing_else() {
    let (dir, story) = (tempfile::tempdir().unwrap(), three_incidents());
    let open = || Log::open(&[dir.path().into()]).map(Report::new).map_err(|e| e.to_string());
    assert!(open().unwrap().summary.warnings[0].contains("there is no events.jsonl in this"));
    fs::write(dir.path().join("key"), "not a log").unwrap();

    let [old, middle, new] = [..9, ..18, ..story.lines.len()].map(|to| story.lines[to].join("\n"));
    fs::write(dir.path().join("events.2.jsonl.gz"), gzip(old.as_bytes())).unwrap();
    fs::write(dir.path().join("events.1.jsonl"), &middle[old.len()..]).unwrap();
    fs::write(dir.path().join("events.jsonl"), &new[middle.len()..]).unwrap();
    assert_eq!(open().unwrap().summary, story.report().summary);

    fs::File::create(dir.path().join("events.3.jsonl")).unwrap().set_len(32 << 30).unwrap();
    assert!(open().unwrap_err().contains("past the limit of 32 GiB"));
}
