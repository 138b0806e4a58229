//! One machine: what outlives a crash, and the engine that does not.

use std::cell::RefCell;
use std::iter::from_fn;

use mayday_proto::datagram::Datagram;
use mayday_proto::delivery::{Answer, Posted};
use mayday_proto::event::Event;
use mayday_proto::incident::{InboxMessage, IncidentId, IncidentView};
use mayday_proto::keys::Identity;
use mayday_proto::link::{LinkId, Profile, Source, Transmit};
use mayday_proto::phone::{Notice, Order, PhoneNews};
use mayday_proto::ptt::News;
use mayday_proto::readings::{Dbm, Readings};
use mayday_proto::time::{Moment, WallTime};
use mayday_proto::wire::MAX_POST;
use mayday_proto::{Engine, Input, Output, Settings};

use crate::{Clock, Disk, SystemClock, Write, Written};

/// The name of every link.
pub const LINK: &str = "radio";

/// The process that waits for the answer to a post.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Poster {
    pub node: usize,
    pub run: u32,
}

/// All that an engine has decided.
#[derive(Debug, Default)]
pub struct Step {
    /// Each with the index of its link.
    pub datagrams: Vec<(usize, Transmit)>,
    /// Each goes to [`Disk::commit`], and what that gives goes to [`Machine::written`].
    pub writes: Vec<Write>,
    pub post: Option<Vec<u8>>,
    /// Answers to posts. `None` is a refusal.
    pub answers: Vec<(Poster, Option<Vec<u8>>)>,
    pub events: Vec<Event>,
    pub messages: Vec<InboxMessage>,
    pub changed: Vec<IncidentId>,
}

/// What a running engine has said to the clients of its machine. A test takes what it wants.
#[derive(Debug, Default)]
pub struct Unread {
    pub channel: Vec<News>,
    pub team: Vec<mayday_proto::team::TeamMessage>,
    pub phone: Vec<PhoneNews>,
    pub notices: Vec<Notice>,
    pub orders: Vec<Order>,
    /// What a gateway has sent to its users.
    pub texts: Vec<mayday_proto::incident::gateway::Text>,
}

/// The identity, the settings and the readings take effect at the next start.
#[derive(Debug)]
pub struct Machine {
    pub identity: Identity,
    pub settings: Settings,
    pub readings: Readings,
    pub disk: Disk,
    pub clock: Clock,
    /// `None` on a machine that does not know the time of day.
    pub system_clock: Option<SystemClock>,
    /// Showing an incident moves the engine's clock on, so a test that only looks needs the cell.
    pub engine: Option<RefCell<Engine>>,
    pub links: Vec<LinkId>,
    /// Counts starts, so that nothing meant for one process reaches the next.
    pub run: u32,
    pub unread: Unread,
    posts: Vec<(Posted, Poster)>,
}

impl Machine {
    /// A machine that is switched on, with the key of this number and no engine running.
    pub fn new(number: usize, settings: Settings) -> Self {
        Self::with_identity(number, crate::identity(number), settings)
    }

    pub fn with_identity(number: usize, identity: Identity, settings: Settings) -> Self {
        let clock = Clock::new(number);
        Self {
            identity,
            settings,
            readings: Readings::default(),
            disk: Disk { clock: clock.checkpoint(Moment::ZERO), ..Disk::default() },
            clock,
            system_clock: None,
            engine: None,
            links: Vec::new(),
            run: 0,
            unread: Unread::default(),
            posts: Vec::new(),
        }
    }

    /// Starts an engine, and brings up one link for each profile.
    pub fn start(&mut self, now: Moment, seed: [u8; 32], profiles: &[Profile]) {
        self.start_silent(now, seed, profiles);
        for link in self.links.clone() {
            self.handle(now, Input::LinkUp(link, true));
        }
    }

    /// Starts an engine from the disk, in the daemon's order. Its links are down.
    pub fn start_silent(&mut self, now: Moment, seed: [u8; 32], profiles: &[Profile]) {
        self.clock.resume(now, &self.disk.clock);
        self.settings.booted = self.clock.checkpoint(now).booted;
        self.run += 1;
        let engine = Engine::new(self.clock.read(now), self.identity.clone(), &self.settings, seed);
        self.engine = Some(RefCell::new(engine));
        self.read_clocks(now);

        let (Some(engine), now) = (&mut self.engine, self.clock.read(now)) else { return };
        let engine = engine.get_mut();
        engine.archive().restore(self.disk.ended.clone().into_iter().collect());
        let rows = self.disk.rows.values();
        let rows = rows.filter(|row| !self.disk.ended.contains_key(&row.id.thread));
        engine.restore(now, rows).expect("the disk damages nothing");
        self.disk.media.retain(|key, (held, bytes)| {
            engine.attachments().restore(*key, held.clone(), |_| Some(bytes.clone()))
        });
        engine.handle(now, Input::Readings(self.readings));
        self.links = profiles.iter().filter_map(|it| engine.add_link(LINK, *it)).collect();
        for link in &self.links {
            engine.handle(now, Input::Banked(*link, self.disk.airtime.get(link).copied()));
        }
    }

    /// Ends the process without warning. Returns those whose posts will now get no answer.
    pub fn kill(&mut self) -> Vec<Poster> {
        (self.engine, self.unread) = (None, Unread::default());
        self.posts.drain(..).map(|(_, poster)| poster).collect()
    }

    /// Boots the machine anew. At its next start, the node has lost the time since its last write.
    pub fn reboot(&mut self, now: Moment) {
        assert!(self.engine.is_none(), "a process cannot outlive a reboot");
        self.clock.reboot(now);
    }

    /// The running engine and the node's time. The engine has just been told the time of day.
    pub fn read_clocks(&mut self, now: Moment) -> Option<(&mut Engine, Moment)> {
        let (engine, at) = (self.engine.as_mut()?.get_mut(), self.clock.read(now));
        if let Some(SystemClock { epoch, synchronised }) = self.system_clock {
            let unix = epoch + now.since(Moment::ZERO);
            engine.handle(at, Input::SystemTime(WallTime { at, unix }, synchronised));
        }
        Some((engine, at))
    }

    /// Runs `job` on the engine or, for an archived incident, on a reader of its rows.
    pub fn read<T>(
        &self,
        now: Moment,
        id: IncidentId,
        job: impl FnOnce(&mut Engine, Moment) -> T,
    ) -> Option<T> {
        let (mut engine, now) = (self.engine.as_ref()?.borrow_mut(), self.clock.read(now));
        if !engine.archive().holds(id) {
            return Some(job(&mut engine, now));
        }
        let reader = engine.archive().reader(now, &[id]);
        let opened = reader.open(self.disk.rows_of(id).cloned().collect());
        let (mut reader, now) = opened.expect("the disk damages nothing");
        Some(job(&mut reader, now))
    }

    pub fn view(&self, now: Moment, id: IncidentId) -> Option<IncidentView> {
        self.read(now, id, |engine, now| engine.incidents().view(now, id))?
    }

    /// Every incident, archived or not, oldest first.
    pub fn views(&self, now: Moment) -> Vec<IncidentView> {
        let ids = self.engine.as_ref().map(|it| it.borrow_mut().incidents().ids(usize::MAX));
        ids.into_iter().flatten().filter_map(|id| self.view(now, id)).collect()
    }

    /// Does nothing if no engine is running.
    pub fn handle(&mut self, now: Moment, input: Input<'_>) {
        if let Some((engine, now)) = self.read_clocks(now) {
            engine.handle(now, input);
        }
    }

    pub fn hear(
        &mut self,
        now: Moment,
        (link, address, signal): (usize, u64, Option<Dbm>),
        datagram: &[u8],
    ) {
        if let Some(&link) = self.links.get(link) {
            self.handle(now, Input::Datagram(Source::modelled(link, address, signal), datagram));
        }
    }

    /// As [`hear`](Self::hear), for many machines that share one decoding.
    pub fn hear_decoded(
        &mut self,
        now: Moment,
        (link, address, signal): (usize, u64, Option<Dbm>),
        datagram: &Datagram,
    ) {
        if let Some(&link) = self.links.get(link) {
            self.handle(now, Input::Decoded(Source::modelled(link, address, signal), datagram));
        }
    }

    /// Returns `false` if nothing is running. Otherwise the answer comes in a later [`Step`].
    pub fn take_post(&mut self, now: Moment, poster: Poster, body: &[u8]) -> bool {
        let Some((engine, now)) = self.read_clocks(now) else { return false };
        let posted = engine.posts().handle_post(now, poster.node as u64, body);
        self.posts.push((posted.expect("an uplink posts datagrams"), poster));
        true
    }

    pub fn take_answer(&mut self, now: Moment, body: Option<&[u8]>) {
        let answer = body.map(|body| Datagram::decode(body, MAX_POST)).transpose();
        self.take_decoded_answer(now, answer.expect("dispatch answers with datagrams").as_ref());
    }

    pub fn take_decoded_answer(&mut self, now: Moment, answer: Option<&Datagram>) {
        if let Some((engine, now)) = self.read_clocks(now) {
            _ = engine.posts().handle_answer(now, answer);
        }
    }

    pub fn written(&mut self, now: Moment, written: Written) {
        let Some((engine, now)) = self.read_clocks(now) else { return };
        let is_durable = matches!(written, Written::Rows(_));
        match written {
            Written::Rows(found) | Written::Refused(found) => {
                engine.restore(now, found).expect("the disk damages nothing");
                engine.handle(now, Input::Saved(is_durable));
            }
            Written::Media(held) => engine.handle(now, Input::MediaWritten(held)),
        }
    }

    /// Runs the timers that are due and collects what the engine has decided, for links that can
    /// take any number of datagrams at once. It follows every input.
    pub fn drive(&mut self, now: Moment) -> Step {
        self.read_clocks(now);
        if self.next_wake(now).is_some_and(|due| due <= now) {
            self.handle(now, Input::Timeout);
        }
        let mut datagrams = Vec::new();
        for link in 0..self.links.len() {
            datagrams.extend(from_fn(|| Some((link, self.transmit(now, link)?))));
        }
        Step { datagrams, ..self.outputs(now) }
    }

    /// The next datagram for the link with this index.
    pub fn transmit(&mut self, now: Moment, link: usize) -> Option<Transmit> {
        let (engine, now) = (self.engine.as_mut()?.get_mut(), self.clock.read(now));
        engine.poll_transmit(now, self.links[link])
    }

    /// Collects all that the engine has decided, apart from datagrams.
    pub fn outputs(&mut self, world: Moment) -> Step {
        let mut output = Step::default();
        let (Some(engine), now) = (&mut self.engine, self.clock.read(world)) else { return output };
        let engine = engine.get_mut();
        while let Some(next) = engine.poll(now) {
            match next {
                Output::Save(save) => {
                    output.writes.push(Write::Rows(save, self.clock.checkpoint(world)));
                }
                Output::MediaWrite(write) => {
                    // What a caller has sent makes room for what is new.
                    let is_dispatch = self.settings.dispatch;
                    self.disk
                        .media
                        .retain(|key, _| is_dispatch || !engine.attachments().is_spent(*key));
                    output.writes.push(Write::Media(write));
                }
                Output::Post(body) => output.post = Some(body),
                Output::Event(event) => output.events.push(event),
                Output::Message(message) => output.messages.push(message),
                Output::TeamMessage(message) => self.unread.team.push(*message),
                Output::TeamChanged => {}
                Output::Text(_, text) => self.unread.texts.push(text),
                Output::Changed(id) => output.changed.push(id),
                Output::Sweep => engine.archive().sweep(now, |_| true),
                Output::Channel(_, news) => self.unread.channel.push(news),
                Output::Phone(news) => self.unread.phone.push(news),
                Output::Notice(notice) => self.unread.notices.push(notice),
                Output::Order(order) => self.unread.orders.push(order),
                Output::Bank(..) if self.disk.full => {}
                Output::Bank(link, figure) => {
                    self.disk.airtime.insert(link, figure);
                    engine.handle(now, Input::Banked(link, Some(figure)));
                }
                Output::Names(names) => self.disk.names = Some(names),
                Output::Journey(journey) => self.disk.journey = journey,
            }
        }
        self.posts.retain(|(posted, poster)| {
            match engine.posts().poll_answer(posted) {
                Some(Answer::Receipts(body)) => output.answers.push((*poster, Some(body))),
                Some(Answer::NotStored) => output.answers.push((*poster, None)),
                None => return true,
            }
            false
        });
        output
    }

    /// The true time at which the engine next wants to be driven.
    pub fn next_wake(&mut self, now: Moment) -> Option<Moment> {
        let due = self.engine.as_mut()?.get_mut().poll_timeout()?;
        Some(self.clock.when(now, due))
    }
}
