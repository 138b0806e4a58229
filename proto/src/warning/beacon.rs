//! The emergency vehicle's side: what it announces, and when.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::course::{Course, StartError};
use super::journey::{Journey, PARKED_AFTER, Progress, SAVE_EVERY};
use super::pose::Pose;
use super::relay::Forwarding;
use super::route::Route;
use super::{
    Announcement, INTERVAL, RouteState, Sending, Stamp, VehicleEvent, VehicleSettings, WarningFrame,
};
use crate::event::Event;
use crate::geo::Metres;
use crate::node::Node;
use crate::time::{Moment, earliest};

/// Of the announcements, one in this many is far: it goes to the horizon.
const FAR_EVERY: u8 = 3;
/// Keeps two vehicles that started together from colliding every time.
const JITTER: Duration = Duration::from_millis(100);
/// A change of state is announced at once, but no more often than this.
const SOONEST: Duration = Duration::from_secs(1);
/// A clock that steps back by less than this is waited for, so that stamps keep rising.
const STEP_BACK_MS: i64 = 5000;

/// The vehicle's own warnings, as JSON shows them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouteView {
    pub state: RouteState,
    /// Whether warnings are going out now.
    pub warning: bool,
    pub remaining_m: Option<Metres>,
    pub announcements: u64,
    /// Since a car was last heard passing one on.
    pub relayed_age_s: Option<u64>,
}

#[derive(Debug, Default)]
pub(super) struct Beacon {
    course: Option<Course>,
    /// The latest announcement.
    pub forwarding: Option<Forwarding>,
    announced: Option<Moment>,
    announcements: u64,
    next: Option<Moment>,
    /// Announcements to go before the next far one.
    until_far: u8,
    /// The next announcement differs from the last in more than the vehicle's progress.
    news: bool,
    relayed: Option<Moment>,
    switch_on: bool,
    /// When the journey is next to be saved.
    save_at: Option<Moment>,
    /// When a restored journey was saved, until a fix shows how long ago that was.
    interrupted: Option<Stamp>,
}

impl Beacon {
    pub fn start(
        &mut self,
        node: &mut Node,
        pose: &Pose,
        route: Option<Route>,
    ) -> Result<(), StartError> {
        self.course = Some(Course::new(route, node, pose)?);
        (self.announcements, self.relayed, self.interrupted) = (0, None, None);
        self.changed(node, node.now);
        Ok(())
    }

    /// `state` is `Stopped` or `Paused`.
    pub fn stop(&mut self, node: &mut Node, state: RouteState) {
        let Some(course) = &mut self.course else { return };
        if course.state == state || (course.state.is_over() && state == RouteState::Paused) {
            return;
        }
        course.state = state;
        course.route.take_if(|_| state == RouteState::Stopped);
        self.changed(node, node.now);
    }

    pub fn set_switch(&mut self, node: &mut Node, pose: &Pose, on: bool) {
        self.switch_on = on;
        if on {
            self.interrupted = None;
            self.resume(node, pose);
        } else {
            self.stop(node, RouteState::Paused);
        }
        self.save_at = self.course.as_ref().map(|_| node.now);
    }

    pub fn has_course(&self) -> bool {
        self.course.is_some()
    }

    /// Goes on with a saved journey, unless another has been started since the restart.
    pub fn restore(&mut self, node: &mut Node, pose: &Pose, Journey { route, progress }: Journey) {
        if self.course.is_some() {
            self.save_at = Some(node.now);
            return;
        }
        let route = route.and_then(Route::of_bends);
        self.course = Some(Course::restore(route, progress.along_m, progress.paused, node.now));
        self.switch_on = progress.switch_on;
        // Lights that are still on say that the journey goes on, however long it has been.
        self.interrupted = if progress.switch_on { None } else { progress.saved };
        self.hurry(node.now);
        self.follow(node, pose);
    }

    /// What is to be on disk now, if that has changed. `Some(None)` once there is nothing to keep.
    pub fn poll_journey(&mut self, node: &Node) -> Option<Option<Journey>> {
        self.save_at.take_if(|due| *due <= node.now)?;
        let course = self.course.as_ref()?;
        if matches!(course.state, RouteState::Arrived | RouteState::Stopped) {
            return Some(None);
        }
        let paused = course.state == RouteState::Paused;
        if !paused {
            // The next announcement wakes the node in time.
            self.save_at = Some(node.now + SAVE_EVERY);
        }
        let progress = Progress {
            paused,
            along_m: course.along_m(),
            switch_on: self.switch_on,
            saved: self.interrupted.or(node.sure_time().and(node.stamp())),
        };
        Some(Some(Journey { route: course.route.as_ref().map(|it| it.points.clone()), progress }))
    }

    /// Takes up a paused route, or else warns along the heading.
    fn resume(&mut self, node: &mut Node, pose: &Pose) {
        match &mut self.course {
            Some(course) if !course.state.is_over() => {}
            Some(course) if course.state == RouteState::Paused => {
                course.follow(node, pose);
                // Reached with the lights off, so this is another journey.
                if course.route.take_if(|_| course.state == RouteState::Arrived).is_some() {
                    course.follow(node, pose);
                }
                self.changed(node, node.now);
            }
            _ => self.start(node, pose, None).expect("a heading needs no checks"),
        }
    }

    pub fn follow(&mut self, node: &mut Node, pose: &Pose) {
        if let Some((_, now)) = pose.fresh(node).zip(node.stamp())
            && let Some(saved) = self.interrupted.take()
            && now.millis_since(saved) > PARKED_AFTER.as_millis() as i64
        {
            self.stop(node, RouteState::Paused);
        }
        let Some(course) = self.course.as_mut().filter(|it| !it.state.is_over()) else { return };
        let before = course.state;
        course.follow(node, pose);
        if course.state != before {
            self.changed(node, self.announced.map_or(node.now, |last| last + SOONEST));
        }
    }

    /// Has the next announcement made by `at`, and a far one.
    pub fn hurry(&mut self, at: Moment) {
        self.news = true;
        self.next = earliest([self.next, self.course.as_ref().map(|_| at)]);
    }

    fn changed(&mut self, node: &mut Node, at: Moment) {
        self.hurry(at);
        self.save_at = Some(node.now);
        if let Some(course) = &self.course {
            let (state, remaining_m) = (course.state, course.remaining());
            node.log.push(|| Event::Vehicle(VehicleEvent::Route { state, remaining_m }));
        }
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        earliest([self.next, self.forwarding.as_ref().and_then(Forwarding::due)])
    }

    pub fn handle_timeout(&mut self, node: &mut Node, pose: &Pose, settings: &VehicleSettings) {
        if self.next.is_some_and(|next| next <= node.now) {
            self.follow(node, pose);
            self.announce(node, pose, settings);
        }
        if let Some(forwarding) = &mut self.forwarding {
            forwarding.handle_timeout(node, settings, pose);
        }
    }

    fn announce(&mut self, node: &mut Node, pose: &Pose, settings: &VehicleSettings) {
        let Some(course) = &self.course else { return };
        let wait = node.rng.between(INTERVAL - JITTER, INTERVAL);
        self.next = (!course.state.is_over()).then_some(node.now + wait);
        let last = self.forwarding.as_ref().map(|forwarding| &forwarding.warning.content);
        let Some(((fix, _), now)) = pose.fix.zip(node.stamp()) else { return };
        let stamp = match last.map(|last| (last.stamp, last.stamp.millis_since(now))) {
            Some((last, 0..STEP_BACK_MS)) => Stamp::new(last.millis() + 1),
            _ => now,
        };
        let ahead = course.ahead(fix.point, pose, settings.horizon());
        // With no fix the vehicle may well be coming still, so cars are not told otherwise.
        let ending = last.filter(|last| !last.ended && course.state != RouteState::NoFix);
        let (ended, (route, by_heading)) = match (ahead, ending) {
            (Some(ahead), _) => (false, ahead),
            (None, Some(last)) => (true, (last.route.clone(), last.by_heading)),
            (None, None) => return,
        };
        // While nobody is heard passing one on, each is far: that costs nothing.
        let unheard =
            self.forwarding.as_ref().is_some_and(|it| it.warning.content.far && !it.echoed);
        let news = std::mem::take(&mut self.news);
        let far = news || unheard || self.until_far == 0;
        self.until_far = if far { FAR_EVERY } else { self.until_far } - 1;
        let announcement = Announcement {
            stamp,
            ended,
            by_heading,
            far,
            position: fix.point,
            accuracy: fix.accuracy,
            fix_age: fix.age(node.now),
            speed_m_s: pose.speed_m_s,
            name: node.name.clone(),
            route,
        };
        let why = if news { Sending::News } else { Sending::Own };
        self.forwarding = Some(Forwarding::own(node, announcement.sign(&node.identity), why));
        (self.announced, self.announcements) = (Some(node.now), self.announcements + 1);
    }

    /// A car was heard passing on a warning with this vehicle's key.
    pub fn overhear(&mut self, node: &Node, frame: &WarningFrame) {
        if let Some(forwarding) =
            self.forwarding.as_mut().filter(|it| it.warning.is(&frame.warning))
        {
            forwarding.note_echo();
            self.relayed = Some(node.now);
        }
    }

    pub fn view(&self, now: Moment, pose: &Pose) -> Option<RouteView> {
        let course = self.course.as_ref()?;
        let warning = match course.state {
            RouteState::Ahead | RouteState::Joining | RouteState::OnRoute => true,
            RouteState::OffRoute => pose.heading_deg.is_some(),
            _ => false,
        };
        Some(RouteView {
            state: course.state,
            warning,
            remaining_m: course.remaining(),
            announcements: self.announcements,
            relayed_age_s: self.relayed.map(|at| now.since(at).as_secs()),
        })
    }
}
