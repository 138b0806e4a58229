//! The team: members, check-ins, messages, assignments and the log.

use std::time::Duration;

use super::Engine;
use crate::delivery::{ParcelHash, ParcelId, Table};
use crate::geo::Point;
use crate::incident::{IncidentId, IncidentView, Place, RespondError};
use crate::keys::NodeKey;
use crate::node::Node;
use crate::team::{
    self, Kind, LogEntry, LogOrder, MAX_TEXT, Members, Order, Pong, Request, Role, RosterEntry,
    TeamError, TeamLog, TeamMessage, Track,
};
use crate::time::{Age, Moment};

/// Requests about the team. Each that sends something gives the id of its message.
#[derive(Debug)]
pub struct Team<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) operator: String,
}

type Sent = Result<ParcelHash, TeamError>;

/// What a member needs to know of a call. Of very many words, it gets the latest.
fn order(incident: &IncidentView) -> Order {
    let place = |lat, lon, accuracy, age_s, at_least| {
        let age = Age { span: Duration::from_secs(age_s), at_least };
        Some(Place { point: Point::from_degrees(lat, lon).ok()?, accuracy, age })
    };
    let (place, doubt) = match (incident.position, &incident.estimate) {
        (Some(at), _) => {
            let (age_s, at_least) = (at.age_s.unwrap_or(0), incident.position_age_at_least);
            (place(at.lat, at.lon, at.accuracy_m, age_s, at_least), "")
        }
        (None, Some(it)) => (
            place(it.lat, it.lon, Some(it.radius_m), it.age_s, it.age_at_least),
            " The position is only an ESTIMATE.",
        ),
        (None, None) => (None, " The position is NOT KNOWN."),
    };
    let drill = if incident.drill { "DRILL, " } else { "" };
    let about = match (&incident.about, &incident.guest) {
        (Some(who), _) => format!(" about {who}"),
        (_, Some(guest)) if guest.language.is_empty() => {
            format!(" (UNVERIFIED, at the hotspot {})", guest.hotspot)
        }
        (_, Some(guest)) => {
            format!(" (UNVERIFIED, at the hotspot {}, language {})", guest.hotspot, guest.language)
        }
        _ if incident.gateway => " (UNVERIFIED, through a gateway)".into(),
        _ => String::new(),
    };
    let name = if incident.name.is_empty() && incident.guest.is_some() {
        "a guest"
    } else {
        &incident.name
    };
    let heading = format!("{drill}{} call from {name}{about}.{doubt}", incident.level);
    let room = MAX_TEXT - heading.len() - "\n[…]".len();
    let cut = incident.text.ceil_char_boundary(incident.text.len().saturating_sub(room));
    let text = format!("{heading}\n{}{}", if cut > 0 { "[…]" } else { "" }, &incident.text[cut..]);
    let latest_message = incident.messages.last().map(|message| message.id);
    let casualty = (incident.about.is_none() && !incident.unverified).then_some(incident.caller);
    Order {
        incident: incident.id,
        casualty,
        revision: incident.revision,
        latest_message,
        place,
        text,
    }
}

impl Team<'_> {
    /// Names the person at dispatch who makes the request.
    pub fn by(self, operator: &str) -> Self {
        Self { operator: operator.into(), ..self }
    }

    fn act<T>(&mut self, now: Moment, job: impl FnOnce(&mut team::Team, Request<'_>) -> T) -> T {
        self.engine.at(now);
        let Engine { node, delivery, team, .. } = &mut *self.engine;
        let outcome = job(team, Request { node, delivery, operator: &self.operator });
        self.engine.take_notices();
        outcome
    }

    fn read<T>(&mut self, now: Moment, job: impl FnOnce(&team::Team, &Node, &Table) -> T) -> T {
        self.engine.at(now);
        job(&self.engine.team, &self.engine.node, &self.engine.delivery.table)
    }

    pub fn add(
        &mut self,
        now: Moment,
        name: &str,
        key: NodeKey,
        role: Role,
    ) -> Result<(), TeamError> {
        self.act(now, |team, request| team.add(request, name, key, role))
    }

    /// Takes a member's name, or the start of its key.
    pub fn remove(&mut self, now: Moment, member: &str) -> Result<(), TeamError> {
        self.act(now, |team, request| team.remove(request, member))
    }

    /// Asks every member and every open incident to report now, and notes that in the log. Returns the
    /// number of incidents that are open at this desk.
    pub fn roll_call(&mut self, now: Moment) -> Result<usize, RespondError> {
        let open = self.engine.desk().roll_call(now)?;
        self.act(now, |team, request| team.note(request, Kind::RollCall, ""));
        Ok(open)
    }

    pub fn members(&mut self, now: Moment) -> Result<Members, TeamError> {
        self.read(now, team::Team::members)
    }

    pub fn roster(&mut self, now: Moment) -> Result<Vec<RosterEntry>, TeamError> {
        self.read(now, team::Team::roster)
    }

    /// The names of those who are overdue: the members at a desk, and otherwise this node's own.
    pub fn overdue(&mut self, now: Moment) -> Vec<String> {
        self.read(now, team::Team::overdue)
    }

    pub fn tracks(&mut self, now: Moment) -> Vec<Track> {
        self.read(now, team::Team::tracks)
    }

    /// `next` is the time within which the member promises to check in again.
    pub fn check_in(&mut self, now: Moment, text: &str, next: Option<Duration>) -> Sent {
        self.act(now, |team, it| team.say(it.node, it.delivery, Kind::CheckIn, text, next))
    }

    /// Asks to join, checks out, or answers the latest assignment.
    ///
    /// # Panics
    /// If `kind` is not one that a member sends.
    pub fn say(&mut self, now: Moment, kind: Kind, text: &str) -> Sent {
        use Kind::{CheckOut, Join, OnMyWay, OnScene, Unable};
        assert!(matches!(kind, Join | CheckOut | OnMyWay | OnScene | Unable));
        self.act(now, |team, it| team.say(it.node, it.delivery, kind, text, None))
    }

    /// `to` is a member's name, `all` or `dispatch`.
    pub fn send(&mut self, now: Moment, to: &str, text: &str) -> Sent {
        self.act(now, |team, request| team.send(request, to, text))
    }

    /// Sends a member the call's position and words, and tells the caller.
    pub fn assign(&mut self, now: Moment, id: IncidentId, member: &str) -> Sent {
        if !self.engine.node.is_dispatch {
            return Err(TeamError::NotDispatch);
        }
        let incident = self.engine.incidents().view(now, id);
        let open = incident.filter(|it| it.answerable && !it.state.is_ended());
        let order = order(&open.ok_or(TeamError::NotOpen)?);
        self.act(now, |team, request| team.assign(request, member, &order))
    }

    /// Every message, oldest first.
    pub fn messages(&mut self, now: Moment) -> Vec<TeamMessage> {
        self.read(now, team::Team::messages).into_iter().map(|(.., message)| message).collect()
    }

    /// The messages that were said to this node, oldest first.
    pub fn inbox(&mut self, now: Moment) -> Vec<TeamMessage> {
        let all = self.read(now, team::Team::messages).into_iter();
        all.filter_map(|(_, is_for_reader, message)| is_for_reader.then_some(message)).collect()
    }

    /// How many messages to this member nobody has been shown.
    pub fn count_unread(&mut self, now: Moment) -> usize {
        if self.engine.node.is_dispatch {
            return 0;
        }
        self.inbox(now).iter().filter(|message| message.unread).count()
    }

    pub fn mark_read(&mut self, now: Moment, messages: &[ParcelHash]) {
        self.act(now, |team, it| team.mark_read(it.node, &mut it.delivery.table, messages));
    }

    pub fn ping(&mut self, now: Moment) -> Result<ParcelId, TeamError> {
        self.act(now, |team, it| team::ping(team, it.node, it.delivery))
    }

    /// The answer to a ping, once there is one. The error says whether it is still being sent.
    pub fn pong(&mut self, now: Moment, ping: ParcelId) -> Result<Pong, bool> {
        self.read(now, |_, node, table| team::ping_result(node, table, ping))
    }

    /// How long ago dispatch was last proved to be in reach, by a receipt or through the uplink.
    pub fn last_reached(&mut self, now: Moment) -> Option<Age> {
        self.read(now, |_, node, table| {
            let by_uplink = node.uplink_proved_at.map(|at| node.now.since(at).into());
            team::last_reached(node, table).into_iter().chain(by_uplink).min()
        })
    }

    /// The log's entries for the team's messages.
    pub fn log_of_team(&mut self, now: Moment) -> TeamLog {
        self.read(now, team::Team::log)
    }

    /// The log's entries for one call's messages and actions.
    pub fn log_of_call(&mut self, now: Moment, id: IncidentId) -> Vec<(LogOrder, LogEntry)> {
        self.read(now, |_, node, table| team::log::of_call(node, table, id))
    }

    /// The log of the team and of the calls that are in memory.
    pub fn log(&mut self, now: Moment) -> Vec<LogEntry> {
        let mut of_team = self.log_of_team(now);
        for id in of_team.calls() {
            of_team.follow(&self.log_of_call(now, id));
        }
        let mut log = of_team.finish();
        for id in self.engine.incidents().ids(0) {
            log.extend(self.log_of_call(now, id));
        }
        log.sort_by_key(|(order, _)| *order);
        log.into_iter().map(|(_, entry)| entry).collect()
    }
}
