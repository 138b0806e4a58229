//! Lines typed at the terminal, read without ever waiting for one.

use std::io::{self, IsTerminal, Stdin};

use nix::sys::termios::{self, LocalFlags, SetArg};
use nix::unistd::{getpgrp, tcgetpgrp};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::output::tell;

/// Linux drops what is typed past this many bytes of a line. See termios(3).
const MAX_LINE: usize = 4095;

#[derive(Debug)]
pub struct Keyboard {
    stdin: Stdin,
    /// The start of a line that has no end yet.
    begun: Vec<u8>,
    /// The person has pressed Ctrl-D, or the terminal has gone.
    pub ended: bool,
}

impl Keyboard {
    /// `None` if stdin is not a terminal, or if this is a background job, which reading would stop.
    pub fn open() -> Option<Self> {
        let stdin = io::stdin();
        let in_background = tcgetpgrp(&stdin).is_ok_and(|group| group != getpgrp());
        if !stdin.is_terminal() || in_background {
            return None;
        }
        Some(Self { stdin, begun: Vec::new(), ended: false })
    }

    /// The lines that have been finished since the last call, without the empty ones.
    pub fn lines(&mut self) -> Vec<String> {
        self.read();
        let finished = match self.begun.iter().rposition(|byte| *byte == b'\n') {
            _ if self.ended => self.begun.len(),
            Some(at) => at + 1,
            None => 0,
        };
        let typed = Vec::from_iter(self.begun.drain(..finished));
        let typed = String::from_utf8_lossy(&typed);
        let lines = typed.lines().map(str::trim).filter(|line| !line.is_empty());
        lines.map(String::from).collect()
    }

    /// What has been typed and not yet returned by [`lines`](Self::lines), which will return it
    /// with the rest of its line. Left in the terminal, it would go to the shell as a command.
    pub fn unfinished(&mut self) -> String {
        // A terminal hands over half a line only while its line editing is off.
        if let Ok(usual) = termios::tcgetattr(&self.stdin) {
            let mut unedited = usual.clone();
            unedited.local_flags.remove(LocalFlags::ICANON);
            _ = termios::tcsetattr(&self.stdin, SetArg::TCSANOW, &unedited);
            self.read();
            _ = termios::tcsetattr(&self.stdin, SetArg::TCSANOW, &usual);
        }
        String::from_utf8_lossy(&self.begun).trim().to_owned()
    }

    fn read(&mut self) {
        let mut buffer = [0; MAX_LINE + 1];
        while !self.ended && self.is_ready() {
            match rustix::io::read(&self.stdin, &mut buffer) {
                Ok(0) | Err(_) => self.ended = true,
                Ok(len) => {
                    if len > MAX_LINE {
                        tell(&format!(
                            "A terminal takes {MAX_LINE} bytes a line, so the end of that line may \
                             be MISSING. Type the rest as another line."
                        ));
                    }
                    self.begun.extend(&buffer[..len]);
                }
            }
        }
    }

    fn is_ready(&self) -> bool {
        let mut watched = [PollFd::new(&self.stdin, PollFlags::IN)];
        poll(&mut watched, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }
}
