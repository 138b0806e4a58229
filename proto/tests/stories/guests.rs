//! Guests call through a hotspot at node 0, which is two hops from dispatch.

use mayday_harness::Disk;
use mayday_proto::Input;
use mayday_proto::delivery::Level;
use mayday_proto::geo::Metres;
use mayday_proto::guest::Voucher;
use mayday_proto::incident::hotspot::{Device, GuestError, GuestView, GuestWords, Ticket};
use mayday_proto::incident::media::AttachError;
use mayday_proto::incident::{At, CancelError, Entry, IncidentId, Proxy, State};
use mayday_proto::keys::Trust;
use mayday_proto::link::Profile;
use mayday_proto::team::SafeNote;

use crate::net::{Net, entry, entry_frame, envelope, key, millis, secs, typed_at};

const DESK: usize = 2;
const PHONE: Device = Device(1);
const PRANKSTER: Device = Device(2);

fn words(name: &str, text: &str) -> GuestWords {
    GuestWords { name: name.into(), text: text.into(), language: "pt-BR".into(), at: None }
}

fn shelter() -> Net {
    Net::chain(2, 1).started()
}

impl Net {
    fn ticket(&mut self) -> Ticket {
        self.engine(0).guests().issue()
    }

    fn try_call(
        &mut self,
        ticket: Ticket,
        device: Device,
        said: &GuestWords,
    ) -> Result<IncidentId, GuestError> {
        let (engine, now) = self.at(0);
        engine.guests().call(now, ticket, device, said)
    }

    fn add(&mut self, ticket: Ticket, said: &GuestWords) -> IncidentId {
        let id = self.try_call(ticket, PHONE, said).unwrap();
        self.run(secs(1));
        id
    }

    fn guest_calls(&mut self, text: &str) -> (Ticket, IncidentId) {
        let ticket = self.ticket();
        (ticket, self.add(ticket, &words("Ana", text)))
    }

    fn page(&mut self, ticket: Ticket) -> GuestView {
        let (engine, now) = self.at(0);
        engine.guests().view(now, ticket)
    }

    fn show_replies(&mut self, ticket: Ticket) {
        let shown = Vec::from_iter(self.page(ticket).call.unwrap().messages.iter().map(|it| it.id));
        let (engine, now) = self.at(0);
        engine.guests().mark_shown(now, ticket, &shown);
    }

    fn type_code(&mut self, device: Device, code: &str) -> Result<Ticket, GuestError> {
        let (engine, now) = self.at(0);
        engine.guests().recover(now, device, code)
    }

    fn say_safe(&mut self, ticket: Ticket, name: &str, text: &str) -> Result<(), GuestError> {
        let (engine, now) = self.at(0);
        engine.guests().say_safe(now, ticket, PHONE, &words(name, text))?;
        self.run(secs(1));
        Ok(())
    }

    fn safe_list(&mut self, desk: usize) -> Vec<SafeNote> {
        let (engine, now) = self.at(desk);
        engine.desk().safe_list(now)
    }

    fn send_photo(&mut self, ticket: Ticket, photo: &[u8]) -> Result<IncidentId, GuestError> {
        let (engine, now) = self.at(0);
        engine.guests().attach(now, ticket, PHONE, photo.into())
    }

    /// The calls that were taken, of a thousand from one address.
    fn prank(&mut self) -> Vec<IncidentId> {
        let call = |_| {
            let ticket = self.ticket();
            self.try_call(ticket, PRANKSTER, &words("", "ha ha")).ok()
        };
        (0..1000).filter_map(call).collect()
    }
}

#[test]
fn each_guest_is_a_caller_of_their_own_and_the_desk_has_proof_of_the_hotspot() {
    let mut net = Net::chain(2, 1).enrolling(DESK, 0).started();
    net.set_battery(0, 40.0);
    let ((ticket, first), (_, second)) = (net.guest_calls("trapped"), net.guest_calls("smoke"));
    let [first, second] = [first, second].map(|id| net.view(DESK, id));
    assert!(first.caller != second.caller && first.caller != key(0));
    assert_eq!((&*first.name, &*first.text, first.level), ("Ana", "trapped", Level::Critical));
    assert_eq!((first.unverified, first.enrolled, first.battery_percent), (true, false, None));
    let origin = first.guest.unwrap();
    assert_eq!((&*origin.hotspot, origin.hotspot_key), ("node-0", Some(key(0))));
    assert_eq!((&*origin.language, origin.enrolled, origin.repeat), ("pt-BR", true, false));
    assert!(["Ana", "trapped", "pt-BR", "node-0"].iter().all(|word| !net.air_shows(word)));

    let own = net.page(ticket).call.unwrap();
    assert_eq!((own.state, own.own, &*own.text), (State::Delivered, false, "trapped"));
    let (engine, now) = net.at(0);
    assert_eq!(engine.incidents().cancel(now, Some(own.id)), Err(CancelError::NotOwn));
    assert_eq!(engine.attachments().attach(now, own.id, vec![1]), Err(AttachError::NotOpen));
    assert_ne!(net.say(0, "my own"), own.id);
}

#[test]
fn a_voucher_for_another_guest_proves_no_hotspot() {
    let mut net = shelter();
    let mut header = entry().header;
    header.situation.as_mut().unwrap().proxy = Some(Proxy::Hotspot);
    let voucher = Some(Box::new(Voucher::sign(&net.hosts[0].identity, &key(7))));
    for (author, proven) in [(7, Some(key(0))), (8, None)] {
        let entry = Entry { header: header.clone(), voucher: voucher.clone(), ..entry() };
        let id = net.inject_frame(DESK, &entry_frame(author, &envelope(1, DESK), entry));
        net.run(secs(1));
        assert_eq!(net.view(DESK, id).guest.unwrap().hotspot_key, proven);
    }
}

#[test]
fn the_place_is_the_hotspots_with_its_reach_until_the_guest_types_one() {
    let mut net = shelter();
    let (ticket, id) = net.guest_calls("help");
    assert_eq!((net.view(DESK, id).position, net.view(DESK, id).estimate), (None, None));
    net.set_fix(0, 0.0);
    net.run(secs(1));
    let call = net.view(DESK, id);
    assert_eq!(call.position.unwrap().accuracy_m, Some(Metres(110.0)));

    // The hotspot is in a vehicle, and drives away.
    net.set_fix(0, 5000.0);
    net.run(secs(600));
    assert_eq!(net.view(DESK, id).position.unwrap().lat, 0.0);

    net.add(ticket, &GuestWords { at: typed_at(1.5, 9.0), ..words("", "") });
    net.add(ticket, &words("", "hurry"));
    let call = net.view(DESK, id);
    assert_eq!(
        (call.position.unwrap().lat, call.position_by_hand, &*call.name),
        (1.5, true, "Ana")
    );

    net.add(ticket, &GuestWords { at: Some(At::Gps), ..words("", "") });
    let call = net.view(DESK, id);
    assert_eq!(
        (call.position.unwrap().accuracy_m, call.position_by_hand),
        (Some(Metres(110.0)), false)
    );
}

#[test]
fn a_reply_has_arrived_only_when_the_page_has_shown_it() {
    for desk in [DESK, 0] {
        let mut net = if desk == 0 { Net::new(1, 1).started() } else { shelter() };
        let (ticket, id) = net.guest_calls("help");
        net.respond(desk, id, "coming", false);
        net.run(secs(60));
        let reply = net.view(desk, id).messages.pop().unwrap();
        assert_eq!((reply.delivered, reply.at_gateway), (false, true));
        let call = net.page(ticket).call.unwrap();
        assert_eq!((call.state, call.reply.as_deref()), (State::Acknowledged, Some("coming")));
        net.show_replies(ticket);
        net.arrive(desk, id, 5);
        // Only a desk is told of the guest's words, and nobody at the hotspot of the reply.
        assert_eq!(net.hosts[0].messages.len(), usize::from(desk == 0));
    }
}

#[test]
fn pressing_twice_adds_nothing_but_the_same_answer_to_a_new_question_does() {
    let mut net = shelter();
    let (ticket, id) = net.guest_calls("yes");
    net.add(ticket, &words("Ana", " yes\r\n"));
    net.add(ticket, &words("", ""));
    net.respond(DESK, id, "Are you hurt?", false);
    net.run(secs(1));
    net.add(ticket, &words("", "yes"));
    assert_eq!(net.texts(DESK, id), ["yes", "Are you hurt?", "yes"]);
    assert_eq!(net.page(ticket).read, [net.view(DESK, id).messages[0].id]);

    let (engine, now) = net.at(0);
    engine.guests().cancel(now, ticket).unwrap();
    net.run(secs(1));
    assert_eq!(net.state(DESK, id), Some(State::Cancelled));
    net.add(ticket, &words("", ""));
    assert_eq!(net.state(DESK, id), Some(State::Delivered));
}

#[test]
fn the_longest_words_arrive_whole_and_can_be_copied_to_a_blank_desk() {
    let mut net = Net::chain(2, 1);
    net.hosts[0].settings.name = "h".repeat(64);
    net.hosts[0].settings.trust.dispatch.extend((10..17).map(key));
    let mut net = net.started();
    net.synchronise_clocks();
    net.set_fix(0, 0.0);
    let (ticket, name, text) = (net.ticket(), "n".repeat(70), "é".repeat(3900));
    let said = GuestWords { language: "zh-Hant-TW-x-long".into(), ..words(&name, &text) };
    let id = net.add(ticket, &said);
    assert_eq!(
        net.try_call(ticket, PHONE, &words("", &"x".repeat(8001))),
        Err(GuestError::TooLong)
    );
    net.say_safe(ticket, &name[..64], &"x".repeat(600)).unwrap();
    net.run(secs(30));
    assert_eq!(net.safe_list(DESK)[0].text.len(), 600);

    net.start_from(DESK, Disk::default());
    net.run(secs(700));
    let call = net.view(DESK, id);
    assert_eq!(
        (call.text, call.guest.unwrap().hotspot_key),
        (format!("{name}\n{text}"), Some(key(0)))
    );
}

#[test]
fn a_call_its_ticket_and_its_code_outlive_a_power_cut() {
    let mut net = shelter();
    net.kill(DESK);
    let (ticket, id) = net.guest_calls("help");
    net.say_safe(ticket, "Rui", "").unwrap();
    let code = net.page(ticket).code.unwrap().to_string();
    net.reboot(0, secs(60));
    net.start(DESK);
    assert_eq!(net.type_code(Device(9), &code), Ok(ticket));
    net.confirm(id, secs(120));
    net.respond(DESK, id, "coming", false);
    net.run(secs(120));
    assert_eq!(net.page(ticket).call.unwrap().reply.as_deref(), Some("coming"));
    assert!(net.page(ticket).safe[0].confirmed);
}

#[test]
fn wrong_codes_are_limited_and_hold_nobody_else_up() {
    let mut net = shelter();
    let (ticket, _) = net.guest_calls("help");
    let code = net.page(ticket).code.unwrap().to_string();
    let tries = Vec::from_iter((0..100).map(|n| net.type_code(PRANKSTER, &format!("{n:012}"))));
    assert_eq!(tries.iter().filter(|it| **it == Err(GuestError::WrongCode)).count(), 10);
    assert_eq!(net.type_code(PRANKSTER, &code), Err(GuestError::TooMany));
    assert_eq!(net.type_code(PHONE, &code), Ok(ticket));

    // The guest's number is on the air, but the rest of the ticket is not.
    let forged = format!("{}{}", &ticket.to_string()[..16], "0".repeat(32)).parse().unwrap();
    assert_eq!(net.page(forged), GuestView::default());
    assert_eq!(net.try_call(forged, PHONE, &words("", "x")), Err(GuestError::NotGenuine));
}

#[test]
fn a_thousand_pranks_are_limited_and_wait_behind_every_other_call() {
    let mut net =
        Net::chain(2, 1).over(Profile::packet_radio(255, millis(50), millis(1))).started();
    let (earlier, _) = net.guest_calls("first");
    net.run(secs(30));
    let pranks = net.prank();
    assert_eq!(pranks.len(), 3 + 256);
    net.run(secs(5));
    let ((_, guests), own) = (net.guest_calls("trapped"), net.sos());
    let more = net.add(earlier, &words("", "the water is rising"));
    for id in [guests, own, more] {
        net.confirm(id, secs(600));
    }
    let arrived = pranks.iter().filter(|id| net.state(DESK, **id).is_some()).count();
    assert!(arrived < 64, "{arrived} pranks went first");

    let origin = |id| net.view(0, id).guest.unwrap();
    assert_eq!(pranks.iter().filter(|id| !origin(**id).repeat).count(), 3);
    assert!(pranks.iter().all(|id| origin(*id).device != origin(guests).device));
    assert_eq!(net.view(0, pranks[3]).level, Level::Urgent);
}

#[test]
fn long_pranks_pay_for_every_parcel_and_cannot_silence_a_guest_who_has_said_little() {
    let mut net = Net::new(2, 1).started();
    let (ticket, _) = net.guest_calls("help");
    let long = words("", &"x".repeat(8000));
    let mut prank = |device| {
        let ticket = net.ticket();
        net.try_call(ticket, Device(device), &long)
    };
    // Three ordinary calls, and the eight repeats of 34 parcels that 256 tokens start.
    assert_eq!((0..100).filter(|_| prank(2).is_ok()).count(), 3 + 8);
    assert!((3..200).any(|device| prank(device) == Err(GuestError::Full)));
    net.try_call(ticket, PHONE, &words("", "He has stopped breathing")).unwrap();
    net.guest_calls("trapped");
}

#[test]
fn words_that_a_full_hotspot_refuses_cost_no_allowance() {
    let mut net = Net::new(2, 1).started();
    let (ticket, _) = net.guest_calls("help");
    let long = words("", &"x".repeat(8000));
    assert!((2..200).any(|device| {
        let ticket = net.ticket();
        net.try_call(ticket, Device(device), &long) == Err(GuestError::Full)
    }));
    // Each is tried more often than its allowance would pay for.
    for _ in 0..3 {
        assert_eq!(net.try_call(ticket, PHONE, &long), Err(GuestError::Full));
    }
    let (engine, now) = net.at(0);
    for _ in 0..300 {
        let refused = engine.guests().say_safe(now, ticket, PHONE, &words("Bo", "well"));
        assert_eq!(refused, Err(GuestError::Full));
    }
    net.try_call(ticket, PHONE, &words("", "He has stopped breathing")).unwrap();
}

#[test]
fn pranks_leave_a_radios_reserve_of_airtime_to_real_calls() {
    let radio = Profile::packet_radio(255, millis(50), millis(1)).with_duty_percent(1.0);
    let mut net = Net::chain(2, 1).over(radio).started();
    let pranks = net.prank();
    net.run(secs(900));
    assert!(!net.view(0, pranks[pranks.len() - 1]).confirmed);
    let (_, id) = net.guest_calls("trapped");
    net.confirm(id, secs(15));
    net.confirmed_sos(secs(15));
}

#[test]
fn a_guests_photo_arrives_and_guests_cannot_use_up_the_nodes_own_places() {
    let mut net = shelter();
    let (ticket, id) = net.guest_calls("look");
    net.send_photo(ticket, &[7; 5000]).unwrap();
    net.run(secs(10));
    assert!(net.view(DESK, id).media[0].complete);

    net.kill(DESK);
    net.send_photo(ticket, &[8; 5000]).unwrap();
    assert_eq!(net.send_photo(ticket, &[9; 5000]), Err(AttachError::Backlog.into()));
    let taken = (10..30).filter(|device| {
        let ticket = net.ticket();
        net.try_call(ticket, Device(*device), &words("", "")).unwrap();
        net.send_photo(ticket, &[1]).is_ok()
    });
    assert_eq!(taken.count(), 11);
    let own = net.sos();
    net.attach(own, &[2; 5000]);
}

#[test]
fn a_safe_note_goes_to_the_list_and_is_no_call() {
    let mut net = shelter();
    let ticket = net.ticket();
    assert_eq!(net.say_safe(ticket, " ", "fine"), Err(GuestError::NoName));
    for (name, text) in [("Ana", "at the school"), ("Ana", "at the school"), ("Rui", "")] {
        net.say_safe(ticket, name, text).unwrap();
    }
    assert!(net.page(ticket).safe.iter().all(|note| note.stored && note.confirmed));
    net.reboot(DESK, secs(1));
    let list = net.safe_list(DESK);
    let names =
        Vec::from_iter(list.iter().map(|note| (&*note.name, &*note.text, note.hotspot_key)));
    assert_eq!(names, [("Rui", "", key(0)), ("Ana", "at the school", key(0))]);
    assert_eq!([0, 1, DESK].map(|node| net.held(node)), [0; 3]);
    let (engine, now) = net.at(DESK);
    assert_eq!(engine.team().roster(now).unwrap(), []);
    assert!(net.page(ticket).call.is_none() && !net.air_shows("school"));
    net.assert_falls_silent(secs(60));

    let id = net.add(ticket, &words("", "now trapped"));
    assert_eq!(net.safe_list(DESK)[0].open_call, Some(id));
    net.respond(DESK, id, "", true);
    assert_eq!(net.safe_list(DESK)[0].open_call, None);
}

#[test]
fn what_guests_said_before_the_hotspot_trusted_this_desk_reaches_it() {
    for before in [vec![], vec![key(9)]] {
        let mut net = Net::chain(2, 1);
        net.hosts[0].settings.trust.dispatch = before;
        let mut net = net.started();
        let (ticket, id) = net.guest_calls("help");
        net.say_safe(ticket, "Rui", "").unwrap();
        assert!(!net.page(ticket).safe[0].confirmed);
        net.handle(0, Input::Trust(&Trust { dispatch: vec![key(DESK)], ..Trust::default() }));
        net.run(secs(10));
        assert_eq!((net.texts(DESK, id), net.safe_list(DESK).len()), (vec!["help".into()], 1));
        let page = net.page(ticket);
        assert!(page.call.unwrap().confirmed && page.safe.len() == 1 && page.safe[0].confirmed);
    }
}
