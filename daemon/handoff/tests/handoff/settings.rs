//! Mistakes in `[handoff]`.

use std::fs;

use mayday_api::config::handoff::Settings;
use mayday_text::strict::parse;

use crate::incidents::incident;
use crate::receivers::Receiver;
use crate::{assert_says, settings, start, wait_for_problem};

#[test]
fn a_wrong_value_is_named_with_its_line() {
    assert_eq!(parse::<Settings>(""), Ok(Settings::default()));
    for (line, expected) in [
        ("webhook_url = 'http://127.0.0.1'", "did you mean `webhook-url`"),
        ("cap-url = '127.0.0.1/cap'", "starts with http://"),
        ("tak-url = 'tcp://127.0.0.1'", "tcp://HOST:PORT"),
        ("tak-url = 'ssl://127.0.0.1:8089'", "tls://HOST:PORT"),
        ("tak-server-name = 'a b'", "the name in the server's certificate"),
        ("tak-stale-s = 0", "not between 3 and 86400"),
    ] {
        let mistake = parse::<Settings>(&format!("\n{line}")).unwrap_err().to_string();
        assert_says(&mistake, "line 2");
        assert_says(&mistake, expected);
    }
}

#[test]
fn a_check_reads_the_files_and_finds_keys_that_do_nothing() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("empty"), "\n").unwrap();
    let (hook, tls) = ("webhook-url = 'http://127.0.0.1'", "tak-url = 'tls://[::1]:8089'");
    mayday_handoff::check(&settings(dir.path(), hook)).unwrap();
    for (first, second, expected) in [
        (hook, "webhook-secret-file = 'absent'", "webhook-secret-file: cannot read"),
        (hook, "webhook-secret-file = 'empty'", "is empty"),
        (hook, "ca-file = 'empty'", "ca-file has no effect"),
        (tls, "tak-ca-file = 'empty'", "has no PEM certificate"),
        ("tak-url = 'tcp://127.0.0.1:8087'", "tak-cert-file = 'empty'", "starts with tls://"),
    ] {
        let error = mayday_handoff::check(&settings(dir.path(), &format!("{first}\n{second}")))
            .unwrap_err();
        assert_says(&format!("{error:#}"), expected);
    }
}

#[tokio::test]
async fn a_missing_secret_holds_messages_until_it_is_there() {
    let receiver = Receiver::start(|_| 200).await;
    let (handoff, dir) = start(&(receiver.as_webhook() + "webhook-secret-file = 'secret'"));
    wait_for_problem(&handoff, "webhook-secret-file: cannot read").await;
    handoff.observe(vec![incident(1)]).await;
    fs::write(dir.path().join("secret"), "s").unwrap();
    assert!(receiver.accepted(1).await[0].header("mayday-signature").is_some());
}
