//! A switch or a button: a key of an evdev device, which covers GPIO pins through `gpio-keys`, or
//! a file that holds 0 or 1.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileTypeExt;
use std::path::PathBuf;
use std::time::Duration;

use evdev::raw_stream::RawDevice;
use evdev::{EventType, KeyCode, SynchronizationCode};
use nix::libc::input_event;

const POLL: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    pub path: PathBuf,
    /// `None` stands for any key of the device.
    pub key: Option<KeyCode>,
    pub active_low: bool,
}

/// Whether it is on, or why that is not known.
pub type Level = Result<bool, String>;

/// Reads a key as `evtest` shows it: by its name or its number.
pub fn key_named(text: &str) -> Option<KeyCode> {
    text.to_uppercase().parse().ok().or_else(|| text.parse().ok().map(KeyCode))
}

impl Input {
    /// Reports the first level, and each change. The device may appear late, and come and go.
    pub fn spawn(self, report: impl Fn(Level) + Send + 'static) {
        std::thread::spawn(move || {
            let last = RefCell::new(None);
            let set = |new: Level| {
                if last.replace(Some(new.clone())).as_ref() != Some(&new) {
                    report(new);
                }
            };
            loop {
                let Err(error) = self.follow(&|high| set(Ok(high != self.active_low)));
                set(Err(format!("cannot read {}: {error}", self.path.display())));
                std::thread::sleep(RETRY);
            }
        });
    }

    fn follow(&self, set: &dyn Fn(bool)) -> io::Result<std::convert::Infallible> {
        let kind = fs::metadata(&self.path)?.file_type();
        if kind.is_char_device() || kind.is_fifo() {
            return self.follow_keys(kind.is_char_device(), set);
        }
        loop {
            let text = mayday_text::read(&self.path, 1024).map_err(io::Error::other)?;
            match text.trim().to_lowercase().as_str() {
                "1" | "on" => set(true),
                "0" | "off" => set(false),
                // Caught between a writer's emptying it and filling it.
                "" => {}
                _ => return Err(io::Error::other("it holds neither 0 nor 1")),
            }
            std::thread::sleep(POLL);
        }
    }

    /// A pipe that carries the kernel's records serves too, but cannot be asked for its state.
    fn follow_keys(&self, real: bool, set: &dyn Fn(bool)) -> io::Result<std::convert::Infallible> {
        let mut events = File::open(&self.path)?;
        let device = real.then(|| RawDevice::from_fd(events.try_clone()?.into())).transpose()?;
        let wanted = |key: KeyCode| self.key.is_none_or(|wanted| wanted == key);
        if device
            .as_ref()
            .is_some_and(|it| !it.supported_keys().is_some_and(|it| it.iter().any(wanted)))
        {
            return Err(io::Error::other("the device has no such key; `evtest` lists its keys"));
        }
        let ask = || {
            device
                .iter()
                .try_for_each(|it| it.get_key_state().map(|down| set(down.iter().any(wanted))))
        };
        ask()?;
        let mut record = [0; size_of::<input_event>()];
        loop {
            events.read_exact(&mut record)?;
            // A time, whose size depends on the machine, comes before these.
            let [a, b, c, d, value @ ..] = *record.last_chunk::<8>().expect("a record is longer");
            match (EventType(u16::from_ne_bytes([a, b])), u16::from_ne_bytes([c, d])) {
                (EventType::KEY, code) if wanted(KeyCode(code)) => set(value != [0; 4]),
                (EventType::SYNCHRONIZATION, code)
                    if code == SynchronizationCode::SYN_DROPPED.0 =>
                {
                    ask()?
                }
                _ => {}
            }
        }
    }
}
