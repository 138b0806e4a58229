//! Turns the switch's notices into callbacks. Those about one call reach one address in order, and
//! no others wait for each other.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use mayday_proto::capped::push_capped;
use mayday_proto::phone::{EdgeCall, EdgeCallId, EventType, MAX_CALLS, Notice};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::Subscriptions;
use super::delivery::{Delivery, Wait};
use super::notification::{Event, Notification};
use super::subscription::Subscription;
use crate::node::Handle;

/// A call is forgotten when it ends. If that notice was lost, it goes once it is the oldest.
const MAX_THREADS: usize = 2 * MAX_CALLS;

#[derive(Debug)]
pub struct Notifier {
    node: Handle,
    subscriptions: Arc<Subscriptions>,
    application_time: Duration,
    threads: Mutex<VecDeque<(EdgeCallId, Thread)>>,
}

/// What has been said about one call.
#[derive(Debug, Default)]
struct Thread {
    /// By address, the delivery that the next must follow.
    last: HashMap<String, JoinHandle<()>>,
    open: Option<Question>,
}

#[derive(Debug)]
struct Question {
    event: EventType,
    wait: Arc<Wait>,
    asked: Vec<Arc<Subscription>>,
}

impl Notifier {
    pub fn start(
        node: Handle,
        subscriptions: Arc<Subscriptions>,
        application_time: Duration,
        mut notices: mpsc::Receiver<Notice>,
    ) -> Arc<Self> {
        let this =
            Arc::new(Self { node, subscriptions, application_time, threads: Mutex::default() });
        let follower = Arc::clone(&this);
        tokio::spawn(async move {
            while let Some(notice) = notices.recv().await {
                follower.take(notice);
            }
        });
        this
    }

    fn threads(&self) -> MutexGuard<'_, VecDeque<(EdgeCallId, Thread)>> {
        self.threads.lock().expect("nothing panics while it is held")
    }

    fn on_thread(&self, call: EdgeCallId, job: impl FnOnce(&mut Thread)) {
        let mut threads = self.threads();
        let at = threads.iter().position(|(id, _)| *id == call).unwrap_or_else(|| {
            push_capped(&mut threads, MAX_THREADS, (call, Thread::default()));
            threads.len() - 1
        });
        job(&mut threads[at].1);
    }

    fn wanting(&self, event: EventType, call: &EdgeCall) -> Vec<Arc<Subscription>> {
        self.subscriptions.live().filter(|it| it.info.wants(event, call)).collect()
    }

    fn take(&self, notice: Notice) {
        match notice {
            Notice::Ask { event, wait, call } => self.on_thread(call.id, |thread| {
                self.withdraw(thread, &call, None);
                let asked = self.wanting(event, &call);
                let ends = Instant::now() + self.application_time;
                let wait = Wait::new(self.node.clone(), (call.id, wait), ends, asked.len());
                for to in &asked {
                    let notification = Notification::new(&to.info, event.into(), &call);
                    self.send(thread, to, notification, Some(&wait));
                }
                thread.open = Some(Question { event, wait, asked });
            }),
            Notice::Withdrawn { call, .. } => {
                self.on_thread(call.id, |thread| self.withdraw(thread, &call, None));
            }
            Notice::Ended { call } => {
                self.on_thread(call.id, |thread| {
                    self.withdraw(thread, &call, None);
                    for to in self.wanting(EventType::CallEnded, &call) {
                        let notification = Notification::new(&to.info, Event::CallEnded, &call);
                        self.send(thread, &to, notification, None);
                    }
                });
                self.threads().retain(|(id, _)| *id != call.id);
            }
        }
    }

    /// An application has instructed the call, so any others that were asked need not.
    pub fn instructed(&self, call: &EdgeCall, app: Option<&str>) {
        if let Some((_, thread)) = self.threads().iter_mut().find(|(id, _)| *id == call.id) {
            self.withdraw(thread, call, Some(app));
        }
    }

    /// Closes the open question. `by` holds the `appID`, if any, of a request that answered it.
    fn withdraw(&self, thread: &mut Thread, call: &EdgeCall, by: Option<Option<&str>>) {
        let Some(Question { event, wait, asked }) = thread.open.take() else { return };
        wait.close();
        // Where either side gave no `appID`, the only one that was asked must have answered.
        let answered = |to: &Subscription| match (by, to.info.filter_criteria.app.as_deref()) {
            (None, _) => false,
            (Some(Some(theirs)), Some(ours)) => theirs == ours,
            (Some(_), _) => asked.len() == 1,
        };
        for to in asked.iter().filter(|to| !answered(to)) {
            let mut notification = Notification::new(&to.info, Event::Withdrawn, call);
            notification.withdrawn_event = Some(event);
            self.send(thread, to, notification, None);
        }
    }

    fn send(
        &self,
        thread: &mut Thread,
        to: &Arc<Subscription>,
        notification: Notification,
        wait: Option<&Arc<Wait>>,
    ) {
        let (subscriptions, address) = (self.subscriptions.clone(), &to.info.callback_address);
        let delivery =
            Delivery { subscriptions, to: to.clone(), notification, wait: wait.cloned() };
        thread.last.retain(|_, task| !task.is_finished());
        let last = delivery.follow(thread.last.remove(address));
        thread.last.extend(last.map(|task| (address.clone(), task)));
    }
}
