//! Values that check themselves, so that an error has its line.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use evdev::KeyCode;
use mayday_proto::geo::Metres;
use mayday_proto::keys::MAX_NAME;
use mayday_text::strict::within;
use serde::{Deserialize, Deserializer};
use url::Url;

#[derive(Clone, Copy, Debug)]
pub struct Number<const MIN: u32, const MAX: u32>(pub f64);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Number<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        within(from, f64::from(MIN)..=f64::from(MAX)).map(Self)
    }
}

impl<const MIN: u32, const MAX: u32> Number<MIN, MAX> {
    pub fn metres(self) -> Metres {
        Metres(self.0)
    }

    pub fn seconds(self) -> Duration {
        Duration::from_secs_f64(self.0)
    }
}

/// Defines a string value with a check, and what to write instead when the check fails.
macro_rules! checked {
    ($name:ident($inner:ty), $expected:expr, $read:expr) => {
        #[derive(Debug)]
        pub struct $name(pub $inner);

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let read: fn(&str) -> Option<$inner> = $read;
                read(text).map(Self).ok_or_else(|| format!("expected {}", $expected))
            }
        }
    };
}

checked!(Name(String), format!("a name of 1 to {MAX_NAME} bytes, on one line"), |text| {
    let fits = (1..=MAX_NAME).contains(&text.len()) && !text.contains(char::is_control);
    fits.then(|| text.to_owned())
});

checked!(Organisation(String), "a name of 1 to 100 characters, on one line", |text| {
    let fits = (1..=100).contains(&text.trim().chars().count()) && !text.contains(char::is_control);
    fits.then(|| text.trim().to_owned())
});

checked!(Interface(String), "one interface's name as `ip link` shows it, such as wlan0", |text| {
    let odd = |c: char| c.is_whitespace() || c.is_control() || "/:,*".contains(c);
    ((1..=15).contains(&text.len()) && !text.contains(odd)).then(|| text.to_owned())
});

checked!(Adapter(String), "an adapter's name as `rfkill` shows it, such as hci0", |text| {
    text.strip_prefix("hci")?.parse::<u16>().ok().map(|number| format!("hci{number}"))
});

checked!(KeyName(KeyCode), "a key as `evtest` shows it, such as \"KEY_F1\" or \"256\"", |text| {
    crate::host::input::key_named(text)
});

checked!(Group(IpAddr), "a multicast address, such as 239.255.77.68 or ff02::4d44", |text| {
    text.parse().ok().filter(IpAddr::is_multicast)
});

checked!(Listen(SocketAddr), "ADDRESS:PORT, such as 127.0.0.1:8911 or [::]:8911", |text| {
    text.replacen("localhost:", "127.0.0.1:", 1).parse().ok()
});

checked!(HostPort(String), "HOST:PORT (Dire Wolf's port is 8001, and Meshtastic's 4403)", |text| {
    let (host, port) = text.rsplit_once(':')?;
    let odd = |c: char| c.is_control() || "/ ".contains(c);
    let fits = (1..=255).contains(&host.len()) && !host.contains(odd);
    (fits && port.parse::<u16>().is_ok()).then(|| text.to_owned())
});

checked!(Gpsd(Option<String>), "HOST:PORT, such as 127.0.0.1:2947, or \"off\"", |text| {
    if text == "off" { Some(None) } else { text.parse().ok().map(|HostPort(it)| Some(it)) }
});

checked!(HttpUrl(Url), "a URL that starts with http:// or https://", |text| {
    Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()))
});

checked!(MqttUrl(Url), "mqtt://HOST[:PORT] or mqtts://HOST[:PORT], with no user in it", |text| {
    let plain = |url: &Url| url.has_host() && url.username().is_empty() && url.password().is_none();
    Url::parse(text).ok().filter(|url| ["mqtt", "mqtts"].contains(&url.scheme()) && plain(url))
});

checked!(Topic(String), "a topic of 1 to 128 bytes, with no + or #", |text| {
    let odd = |c: char| c.is_control() || "+#$".contains(c);
    ((1..=128).contains(&text.len()) && !text.contains(odd)).then(|| text.to_owned())
});

checked!(Address(IpAddr), "an IP address, such as 192.0.2.7", |text| text.parse().ok());

checked!(Ports(RangeInclusive<u16>), "FIRST-LAST, such as \"10000-10999\"", |text| {
    let (first, last) = text.split_once('-')?;
    let (first, last) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
    (0 < first && first < last).then_some(first..=last)
});

checked!(SipName(String), "a name of 1 to 64 letters, digits and . _ + -", |text| {
    let plain = |c: char| c.is_ascii_alphanumeric() || "._+-".contains(c);
    ((1..=MAX_NAME).contains(&text.len()) && text.chars().all(plain)).then(|| text.to_owned())
});

checked!(Host((String, Option<u16>)), "HOST or HOST:PORT, with an IPv6 address in [ ]", |text| {
    if text.contains(['/', '@', '?', '#', '*']) {
        return None;
    }
    let url = Url::parse(&format!("http://{text}")).ok()?;
    let port = text.rsplit_once(':').and_then(|(_, port)| port.parse().ok());
    Some((url.host_str()?.to_owned(), port))
});
