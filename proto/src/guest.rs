//! Who a hotspot's guest is: a number, from which the node's key gives the guest's own key, ticket
//! and code. None of these is stored, because each can be worked out again.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use subtle::ConstantTimeEq;

use crate::keys::{Fingerprint, Identity, NodeKey};
use crate::wire::{Reader, ThreadId, WireError};

const CODE_DIGITS: usize = 12;
/// The zero of each script in which a phone's keypad may give digits: Latin, Arabic, Persian,
/// Devanagari, Bengali and full-width.
const ZEROS: [char; 6] = ['0', '٠', '۰', '०', '০', '０'];

/// A guest's number. It is even, and it is no secret: it is the nonce of the guest's call. The odd
/// number after it is the nonce of the guest's safe notes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Guest(u64);

impl Guest {
    pub fn of(nonce: u64) -> Self {
        Self(nonce & !1)
    }

    pub fn call_nonce(self) -> u64 {
        self.0
    }

    pub fn safe_nonce(self) -> u64 {
        self.0 | 1
    }

    pub fn identity(self, node: &Identity) -> Identity {
        node.child(b"mayday guest key v1", self.0)
    }

    pub fn ticket(self, node: &Identity) -> Ticket {
        Ticket { guest: self, proof: node.derive(b"mayday ticket v1\0", &self.0.to_be_bytes()) }
    }

    pub fn code(self, node: &Identity) -> Code {
        let secret = u128::from_be_bytes(node.derive(b"mayday code v1\0", &self.0.to_be_bytes()));
        Code((secret % 10u128.pow(CODE_DIGITS as u32)) as u64)
    }
}

/// What a guest's browser keeps. Whoever has it can read and add to that guest's conversation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ticket {
    guest: Guest,
    proof: [u8; 16],
}

impl Ticket {
    /// The guest, if this node gave the ticket out.
    pub(crate) fn guest(self, node: &Identity) -> Option<Guest> {
        bool::from(self.guest.ticket(node).proof.ct_eq(&self.proof)).then_some(self.guest)
    }
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{}", self.guest.0, hex::encode(self.proof))
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ticket").field(&self.guest).finish()
    }
}

impl FromStr for Ticket {
    type Err = WireError;

    fn from_str(text: &str) -> Result<Self, WireError> {
        let bytes: [u8; 24] =
            hex::FromHex::from_hex(text).map_err(|_| WireError::Field("ticket"))?;
        let reader = &mut Reader::new(&bytes);
        let (number, proof) = (reader.u64()?, reader.array()?);
        // Otherwise each ticket would have a second spelling.
        if number % 2 == 1 {
            return Err(WireError::Field("ticket"));
        }
        Ok(Self { guest: Guest(number), proof })
    }
}

/// What a guest writes down, to get a lost ticket back. It has only digits, because every keypad
/// has those.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code(u64);

impl Code {
    /// Reads the digits in a text, and ignores whatever is between them.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let value = |sign: char| {
            let mut above = ZEROS.iter().map(|zero| u64::from(sign).wrapping_sub((*zero).into()));
            above.find(|value| *value < 10)
        };
        let digits = Vec::from_iter(text.chars().filter_map(value).take(CODE_DIGITS + 1));
        (digits.len() == CODE_DIGITS).then(|| Self(digits.iter().fold(0, |sum, it| sum * 10 + it)))
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = format!("{:0CODE_DIGITS$}", self.0);
        write!(f, "{}-{}-{}", &digits[..4], &digits[4..8], &digits[8..])
    }
}

/// A hotspot's signature for one guest's key. It proves which hotspot that guest came through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Voucher {
    pub hotspot: NodeKey,
    signature: [u8; 64],
}

impl Voucher {
    fn message(guest: &NodeKey) -> Vec<u8> {
        [&b"mayday voucher v1\0"[..], &guest.0].concat()
    }

    pub fn sign(hotspot: &Identity, guest: &NodeKey) -> Self {
        Self { hotspot: hotspot.key(), signature: hotspot.sign(&Self::message(guest)) }
    }

    pub(crate) fn is_for(&self, guest: &NodeKey) -> bool {
        self.hotspot.verifies(&Self::message(guest), &self.signature)
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, WireError> {
        Ok(Self { hotspot: NodeKey(reader.array()?), signature: reader.array()? })
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.hotspot.0);
        out.extend(self.signature);
    }
}

/// The keys of the guests who have said something through this node.
#[derive(Debug, Default)]
pub(crate) struct GuestKeys {
    held: BTreeMap<Fingerprint, (Guest, Identity)>,
    /// How many were left after the last pruning.
    kept: usize,
}

impl GuestKeys {
    pub fn get(&self, key: &Fingerprint) -> Option<&Identity> {
        self.held.get(key).map(|(_, identity)| identity)
    }

    pub fn guests(&self) -> impl Iterator<Item = Guest> {
        self.held.values().map(|(guest, _)| *guest)
    }

    pub fn add(&mut self, guest: Guest, identity: Identity) {
        self.held.insert(identity.key().fingerprint(), (guest, identity));
    }

    /// Forgets the guests of whom nothing is held, whenever their number has doubled.
    pub fn prune(&mut self, is_held: impl Fn(ThreadId) -> bool) {
        if self.held.len() > 2 * self.kept {
            self.held.retain(|_, (guest, identity)| {
                let nonces = [guest.call_nonce(), guest.safe_nonce()];
                nonces.into_iter().any(|nonce| is_held(ThreadId::of(&identity.key(), nonce)))
            });
            self.kept = self.held.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_reads_back_in_any_spacing_and_script() {
        assert_eq!(Code(1_234_567_890).to_string(), "0012-3456-7890");
        for typed in ["0012-3456-7890", " 0012 34567890\n", "٠٠١٢–٣٤٥٦–٧٨٩٠", "००१२३४५६७८９０"]
        {
            assert_eq!(Code::read(typed), Some(Code(1_234_567_890)), "{typed}");
        }
        for typed in ["", "12-3456-7890", "0012-3456-78901"] {
            assert_eq!(Code::read(typed), None, "{typed}");
        }
    }

    #[test]
    fn a_ticket_is_good_only_unchanged_and_at_its_own_node() {
        let [node, other] = [1, 2].map(|byte| Identity::from_secret([byte; 32]));
        let ticket: Ticket = Guest::of(6).ticket(&node).to_string().parse().unwrap();
        assert_eq!(ticket.guest(&node), Some(Guest::of(6)));
        assert_eq!(ticket.guest(&other), None);
        assert!(ticket.to_string().replacen('6', "7", 1).parse::<Ticket>().is_err());
        assert_eq!(Ticket { guest: Guest::of(8), ..ticket }.guest(&node), None);
    }
}
