//! How much guests may send. Tickets cost nothing, so the limits go by the address that a phone has.
//!
//! Many real people may share one address, at a kiosk or behind a router. So an address that has
//! made a few calls is not refused at once. Its further calls are repeats, which give way to others.

use std::time::Duration;

use super::{Code, GuestError, Ticket};
use crate::delivery::{RELAY_CAPACITY, Table};
use crate::event::DropReason;
use crate::guest::Guest;
use crate::node::Node;
use crate::rate_limit::{Rate, RateLimiter};
use crate::rng::Rng;

/// The calls from one address that are not repeats.
const FIRST_CALLS: Rate = Rate { burst: 3, refill: Duration::from_secs(600) };
/// The later parcels of one such call.
const GUEST_PARCELS: Rate = Rate { burst: 64, refill: Duration::from_secs(5) };
/// All other parcels from one address: those of its repeats, and its safe notes.
const DEVICE_PARCELS: Rate = Rate { burst: 256, refill: Duration::from_secs(10) };
const WRONG_CODES: Rate = Rate { burst: 10, refill: Duration::from_secs(30) };
/// A node never drops a parcel that it has signed until dispatch has it. With this many waiting, it
/// takes only first calls from guests, and with twice as many it takes nothing. That leaves half of
/// its table to the calls that it relays.
const MAX_WAITING: usize = RELAY_CAPACITY / 4;

/// Stands for the network address of a guest's phone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Device(pub u64);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Payer {
    Guest(Guest),
    Device(Device),
}

#[derive(Debug)]
pub(crate) struct Hotspot {
    first_calls: RateLimiter<Device>,
    guest_parcels: RateLimiter<Guest>,
    device_parcels: RateLimiter<Device>,
    wrong_codes: RateLimiter<Device>,
}

fn check_room(node: &mut Node, table: &Table, most: usize) -> Result<(), GuestError> {
    if table.iter().filter(|record| record.is_offered_forever()).count() < most {
        return Ok(());
    }
    node.dropped(DropReason::TableFull, None, None);
    Err(GuestError::Full)
}

impl Hotspot {
    pub fn new(rng: &mut Rng) -> Self {
        let first_calls = RateLimiter::new(FIRST_CALLS, rng);
        Self {
            guest_parcels: first_calls.sibling(GUEST_PARCELS),
            device_parcels: first_calls.sibling(DEVICE_PARCELS),
            wrong_codes: first_calls.sibling(WRONG_CODES),
            first_calls,
        }
    }

    /// Takes a new call of so many parcels, and says whether it is a repeat.
    pub(super) fn admit(
        &mut self,
        node: &mut Node,
        table: &Table,
        device: Device,
        parcels: usize,
    ) -> Result<bool, GuestError> {
        if !self.first_calls.allows(&device, node.now) {
            return self.spend(node, table, Payer::Device(device), parcels).map(|()| true);
        }
        check_room(node, table, 2 * MAX_WAITING)?;
        self.first_calls.spend(device, node.now);
        Ok(false)
    }

    pub fn admit_safe_note(
        &mut self,
        node: &mut Node,
        table: &Table,
        device: Device,
    ) -> Result<(), GuestError> {
        self.spend(node, table, Payer::Device(device), 1)
    }

    /// Takes a message if the payer has any allowance left, so that a long one is never cut.
    pub(super) fn spend(
        &mut self,
        node: &mut Node,
        table: &Table,
        payer: Payer,
        parcels: usize,
    ) -> Result<(), GuestError> {
        let now = node.now;
        let paid = (0..parcels).take_while(|_| match payer {
            Payer::Guest(guest) => self.guest_parcels.spend(guest, now),
            Payer::Device(device) => self.device_parcels.spend(device, now),
        });
        if paid.count() == 0 {
            node.dropped(DropReason::RateLimit, None, None);
            return Err(GuestError::TooMany);
        }
        check_room(node, table, MAX_WAITING)
    }

    /// The ticket of the guest whose code was typed.
    pub fn recover(
        &mut self,
        node: &Node,
        device: Device,
        typed: &str,
    ) -> Result<Ticket, GuestError> {
        let code = Code::read(typed).ok_or(GuestError::WrongCode)?;
        if !self.wrong_codes.allows(&device, node.now) {
            return Err(GuestError::TooMany);
        }
        let Some(guest) = node.guests.guests().find(|it| it.code(&node.identity) == code) else {
            self.wrong_codes.spend(device, node.now);
            return Err(GuestError::WrongCode);
        };
        Ok(guest.ticket(&node.identity))
    }
}
