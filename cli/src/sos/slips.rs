//! Reads the command line of `sos`. No mistake on it may stop the call for help from being sent.
//!
//! Whatever is understood is used. Words that are not understood go into the incident's text, and
//! each slip gets a note, which is shown once the call for help has been sent.

use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use mayday_api::control::At;
use mayday_place::PlaceError;

use super::spelling::{self, Flag, Meant};
use super::{Note, level, place};
use crate::arguments::{Arguments, Command, Sos, seconds};

/// `None` unless the command is `sos`. Options may stand before that word too.
pub fn read(mut words: Vec<OsString>) -> Option<Arguments> {
    let known = Arguments::command();
    let is_command = |word: &OsString| {
        word.eq_ignore_ascii_case("sos") || word == "help" || known.find_subcommand(word).is_some()
    };
    let is_socket_path = |at: usize| at > 0 && words[at - 1] == "--socket";
    let at = (0..words.len()).find(|&at| is_command(&words[at]) && !is_socket_path(at))?;
    if !words.remove(at).eq_ignore_ascii_case("sos") {
        return None;
    }
    let socket = std::env::var_os("MAYDAY_SOCKET").map(PathBuf::from);
    let mut reader = Reader { rest: words.into(), socket, ..Reader::default() };
    while let Some(word) = reader.rest.pop_front() {
        reader.take(word);
    }
    Some(reader.finish())
}

#[derive(Debug, Default)]
struct Reader {
    rest: VecDeque<OsString>,
    sos: Sos,
    socket: Option<PathBuf>,
    json: bool,
    /// What followed each `--at`, with what it means if that is clear.
    places: Vec<(String, Option<At>)>,
}

impl Reader {
    fn note(&mut self, note: impl AsRef<str>) {
        self.sos.notes.push(Note::new(note));
    }

    fn note_mend(&mut self, note: String, options: &'static str) {
        self.sos.notes.push(Note::with_mend(note, options));
    }

    fn text_of(&mut self, word: &OsStr) -> String {
        let text = word.to_string_lossy().into_owned();
        if word.to_str().is_none() {
            self.note(format!(
                "Your terminal did not send UTF-8, so some letters are shown as � in: {text}. If that \
                 is unclear, say it again in plain letters."
            ));
        }
        text
    }

    fn add_to_text(&mut self, word: &OsStr) {
        let text = self.text_of(word);
        self.sos.text.push(text);
    }

    fn take(&mut self, word: OsString) {
        if word == "--" && self.rest.pop_front_if(|next| next == "drill").is_some() {
            return self.take("--drill ".into());
        }
        if word == "--" {
            for word in std::mem::take(&mut self.rest) {
                self.add_to_text(&word);
            }
            return;
        }
        let (typed, joined) = split_value(&word);
        let next = self.rest.front().filter(|next| !is_option(next));
        let value = joined.as_deref().or(next.map(OsString::as_os_str));
        let meant = spelling::meant(&typed).filter(|it| !it.is_guess || suits(it.flag, value));
        let Some(Meant { flag, is_guess }) = meant else {
            if is_option(&word) {
                self.note(format!(
                    "{typed} is not an option, so it was sent as part of your words. `mayday sos \
                     --help` lists the options."
                ));
            }
            return self.add_to_text(&word);
        };
        let name = flag.name();
        if is_guess {
            // If the guess is wrong, dispatch still has the word.
            self.add_to_text(typed.as_ref());
            self.note(match flag {
                Flag::Drill => format!(
                    "{typed} was taken as --drill, so this is a DRILL. If you need help, run \
                     `mayday sos` again without it."
                ),
                _ => format!("{typed} was taken as --{name}."),
            });
        }
        if !flag.takes_value() {
            return self.switch(flag, joined);
        }
        match joined.or_else(|| self.rest.pop_front_if(|next| !is_option(next))) {
            Some(value) => self.set(flag, &value),
            None => self.note(format!("--{name} had nothing after it, so it was left out.")),
        }
    }

    /// Some programs take `--drill=no`, so that is understood too.
    fn switch(&mut self, flag: Flag, value: Option<OsString>) {
        let value = value.unwrap_or_default();
        let is_one_of = |words: &[&str]| words.iter().any(|word| value.eq_ignore_ascii_case(word));
        let is_on = !is_one_of(&["no", "false", "off", "0"]);
        if is_on && !is_one_of(&["", "yes", "true", "on", "1"]) {
            self.add_to_text(&value);
        }
        let setting = match flag {
            Flag::Drill => &mut self.sos.drill,
            Flag::New => &mut self.sos.new,
            Flag::Public => &mut self.sos.public,
            Flag::Private => &mut self.sos.private,
            Flag::Help => &mut self.sos.help,
            Flag::Json => &mut self.json,
            _ => unreachable!("{flag:?} takes a value"),
        };
        *setting = is_on;
    }

    fn set(&mut self, flag: Flag, value: &OsStr) {
        match flag {
            Flag::Socket => self.socket = Some(value.into()),
            Flag::Attach => self.attach(value.into()),
            Flag::At => self.place(value),
            Flag::Level => self.level(value),
            Flag::Wait => self.wait(value),
            Flag::Incident => self.incident(value),
            Flag::About => {
                let who = self.text_of(value);
                match &mut self.sos.about {
                    Some(earlier) => *earlier += &format!(", {who}"),
                    None => self.sos.about = Some(who),
                }
            }
            _ => unreachable!("{flag:?} takes no value"),
        }
    }

    fn incident(&mut self, value: &OsStr) {
        if is_id(value) {
            self.sos.incident = Some(self.text_of(value));
            return;
        }
        self.note(format!(
            "--call was left out, because {value:?} is not the first four or more digits of a \
             call's id. `mayday list` shows the ids."
        ));
        self.add_to_text(value);
    }

    /// The shell turns `--attach *.jpg` into several words.
    fn attach(&mut self, first: PathBuf) {
        if !first.exists() && !first.to_string_lossy().contains(['/', '.']) {
            let note = format!(
                "There is no file {first:?}, so that was sent as part of your words. To add a file"
            );
            self.note_mend(note, "--attach FILE");
            return self.add_to_text(first.as_os_str());
        }
        self.sos.attach.push(first.clone());
        let is_alike = |next: &mut OsString| {
            let next = Path::new(next);
            first.extension().is_some() && next.extension() == first.extension() && next.is_file()
        };
        while let Some(next) = self.rest.pop_front_if(is_alike) {
            self.sos.attach.push(next.into());
        }
    }

    fn place(&mut self, first: &OsStr) {
        let following = self.rest.iter().take_while(|word| !is_option(word));
        let words = [first].into_iter().chain(following.map(OsString::as_os_str));
        let words = Vec::from_iter(words.map(|word| word.to_string_lossy().into_owned()));
        let (used, reading) = place::read(&words);
        self.rest.drain(..used - 1);
        let typed = words[..used].join(" ");
        let inside = match reading {
            Err(PlaceError::Unknown | PlaceError::Link) => mayday_place::inside(&typed),
            _ => None,
        };
        match reading {
            Ok((at, doubt)) => {
                if let Some(doubt) = doubt {
                    self.note(format!("CHECK THE PLACE \"{typed}\": {doubt}."));
                }
                self.places.push((typed, Some(at)));
            }
            Err(_) if inside.is_some() => {
                self.note(format!("CHECK THE PLACE: it was taken out of \"{typed}\"."));
                self.sos.text.push(format!("(place: {typed})"));
                let at = inside.map(|point| At::Point { lat: point.lat(), lon: point.lon() });
                self.places.push((String::new(), at));
            }
            Err(why) => {
                let note = format!(
                    "\"{typed}\" was sent in your words, and NOT as a position: {why}. To add a \
                     position"
                );
                self.note_mend(note, "--at LATITUDE,LONGITUDE");
                self.places.push((typed, None));
            }
        }
    }

    fn level(&mut self, value: &OsStr) {
        let typed = value.to_string_lossy();
        let nearest = level::nearest(&typed);
        if nearest.is_none() {
            self.add_to_text(value);
        }
        let level = nearest.unwrap_or(level::IN_DOUBT);
        // Of two levels, the more pressing sorts first.
        self.sos.level = Some(self.sos.level.map_or(level, |earlier| earlier.min(level)));
        if !typed.eq_ignore_ascii_case(&level.to_string()) {
            let note =
                format!("\"{typed}\" is not a level, so it was taken as {level}. To change that");
            self.note_mend(note, "--level critical, urgent or routine");
        }
    }

    fn wait(&mut self, value: &OsStr) {
        let typed = value.to_string_lossy();
        let with_unit =
            || seconds(&humantime::parse_duration(&typed).ok()?.as_secs_f64().to_string()).ok();
        self.sos.wait = seconds(&typed).ok().or_else(with_unit);
        if self.sos.wait.is_none() {
            let note = format!(
                "\"{typed}\" is not a number of seconds, so it was sent as part of your words. To \
                 wait for a receipt"
            );
            self.note_mend(note, "--wait 60");
            self.add_to_text(value);
        }
    }

    fn finish(mut self) -> Arguments {
        let mut readings = self.places.iter().filter_map(|(_, at)| *at);
        self.sos.at = readings.next();
        if readings.any(|other| Some(other) != self.sos.at) {
            self.sos.at = None;
            self.note(
                "--at named two places, so both were sent in your words, and NOT as a position.",
            );
        }
        for (typed, at) in &self.places {
            if (at.is_none() || self.sos.at.is_none()) && !typed.trim().is_empty() {
                self.sos.text.push(format!("(place: {typed})"));
            }
        }
        if self.sos.public && self.sos.private {
            self.sos.public = false;
            self.note("--public was left out, because you also gave --private.");
        }
        if (self.sos.new || self.sos.about.is_some())
            && let Some(id) = self.sos.incident.take()
        {
            self.sos.text.insert(0, id);
            self.note("--call was left out, because --new and --about choose the call themselves.");
        }
        Arguments { socket: self.socket, json: self.json, command: Command::Sos(self.sos) }
    }
}

/// Whether a misspelt option can be taken for `flag`, given the value that follows it.
fn suits(flag: Flag, value: Option<&OsStr>) -> bool {
    let value = value.unwrap_or_default();
    let text = value.to_string_lossy();
    match flag {
        // Words that have been sent in the open cannot be taken back.
        Flag::Public => false,
        Flag::Socket => Path::new(value).metadata().is_ok_and(|it| it.file_type().is_socket()),
        Flag::Attach => Path::new(value).is_file(),
        Flag::Incident => is_id(value),
        Flag::Level => level::nearest(&text).is_some(),
        Flag::Wait => text.starts_with(|sign: char| sign.is_ascii_digit()),
        _ => true,
    }
}

/// Whether `word` can be the start of an incident's id. It needs four digits, because a shorter
/// word, as in `--call 911`, could match an old drill by chance.
fn is_id(word: &OsStr) -> bool {
    word.len() >= 4 && word.as_bytes().iter().all(u8::is_ascii_hexdigit)
}

/// `--name=value` as its two halves. A path need not be UTF-8, so the value stays as it is.
fn split_value(word: &OsStr) -> (String, Option<OsString>) {
    let mut halves = word.as_bytes().splitn(2, |byte| *byte == b'=');
    let name = String::from_utf8_lossy(halves.next().unwrap_or_default()).into_owned();
    (name, halves.next().map(|value| OsStr::from_bytes(value).to_owned()))
}

fn is_option(word: &OsStr) -> bool {
    word == "--" || spelling::option_name(&split_value(word).0).is_some()
}

#[cfg(test)]
mod tests;
