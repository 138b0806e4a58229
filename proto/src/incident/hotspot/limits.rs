//! How much guests may send. Tickets cost nothing, so the limits go by the address that a phone has.
//!
//! Many real people may share one address, at a kiosk or behind a router. So an address that has
//! made a few calls is not refused at once. Its further calls are repeats, which give way to others.

use std::time::Duration;

use super::{Code, GuestError, Ticket};
use crate::delivery::{RELAY_CAPACITY, Record, Table};
use crate::event::DropReason;
use crate::incident::IncidentId;
use crate::node::Node;
use crate::rate_limit::{Rate, RateLimiter};
use crate::rng::Rng;

/// The calls from one address that are not repeats.
const FIRST_CALLS: Rate = Rate { burst: 3, refill: Duration::from_secs(600) };
/// The parcels of one such call.
const CALL_PARCELS: Rate = Rate { burst: 64, refill: Duration::from_secs(5) };
/// All other parcels from one address: those of its repeats, and its safe notes.
const DEVICE_PARCELS: Rate = Rate { burst: 256, refill: Duration::from_secs(10) };
const WRONG_CODES: Rate = Rate { burst: 10, refill: Duration::from_secs(30) };
/// A node never drops a parcel that it has signed until dispatch has it. With this many waiting, it
/// takes more only for ordinary calls that have few of them, and with twice as many it takes
/// nothing. So half of its table is never closed to the calls that it relays.
const MAX_WAITING: usize = RELAY_CAPACITY / 4;
const FEW_WAITING: usize = 8;

/// Stands for the network address of a guest's phone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Device(pub u64);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Payer {
    /// An ordinary call, which has its own allowance.
    Call(IncidentId),
    Device(Device),
}

#[derive(Debug)]
pub(crate) struct Hotspot {
    first_calls: RateLimiter<Device>,
    call_parcels: RateLimiter<IncidentId>,
    device_parcels: RateLimiter<Device>,
    wrong_codes: RateLimiter<Device>,
}

fn is_full_for(table: &Table, payer: Payer, parcels: usize) -> bool {
    let waiting = |call| table.thread(call).filter(|it| it.is_offered_forever()).count();
    let most = match payer {
        Payer::Call(call) if waiting(call) + parcels <= FEW_WAITING => 2 * MAX_WAITING,
        _ => MAX_WAITING,
    };
    table.has_at_least(most, Record::is_offered_forever)
}

impl Hotspot {
    pub fn new(rng: &mut Rng) -> Self {
        let first_calls = RateLimiter::new(FIRST_CALLS, rng);
        Self {
            call_parcels: first_calls.sibling(CALL_PARCELS),
            device_parcels: first_calls.sibling(DEVICE_PARCELS),
            wrong_codes: first_calls.sibling(WRONG_CODES),
            first_calls,
        }
    }

    /// Takes a new call of so many parcels, and says who has paid for it.
    pub(super) fn admit(
        &mut self,
        node: &mut Node,
        table: &Table,
        (call, device): (IncidentId, Device),
        parcels: usize,
    ) -> Result<Payer, GuestError> {
        let is_ordinary = self.first_calls.allows(&device, node.now);
        let payer = if is_ordinary { Payer::Call(call) } else { Payer::Device(device) };
        self.spend(node, table, payer, parcels)?;
        self.first_calls.spend(device, node.now);
        Ok(payer)
    }

    /// Takes a message if the payer has any allowance left, so that a long one is never cut. A
    /// message that is refused costs nothing.
    pub fn spend(
        &mut self,
        node: &mut Node,
        table: &Table,
        payer: Payer,
        parcels: usize,
    ) -> Result<(), GuestError> {
        let is_allowed = match payer {
            Payer::Call(call) => self.call_parcels.allows(&call, node.now),
            Payer::Device(device) => self.device_parcels.allows(&device, node.now),
        };
        if !is_allowed {
            node.dropped(DropReason::RateLimit, None, None);
            return Err(GuestError::TooMany);
        }
        if is_full_for(table, payer, parcels) {
            node.dropped(DropReason::TableFull, None, None);
            return Err(GuestError::Full);
        }
        let count = parcels as u32;
        match payer {
            Payer::Call(call) => self.call_parcels.spend_on_credit(call, node.now, count),
            Payer::Device(device) => self.device_parcels.spend_on_credit(device, node.now, count),
        };
        Ok(())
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
