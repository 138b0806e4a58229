//! A vehicle unit's wiring: the light bar's switch, and the command for a buzzer or a lamp.

use futures_util::future::OptionFuture;
use mayday_proto::hero::VehicleEvent;
use mayday_text::printable;
use tokio::sync::watch;

use super::{Node, Part};
use crate::config::Wiring;
use crate::hook::Hook;
use crate::input::Level;

#[derive(Debug)]
pub struct Cab {
    switch: Option<watch::Receiver<Level>>,
    switch_on: bool,
    hook: Option<Hook>,
    alerts: usize,
    /// Marked at each event that a follower of the alerts should see at once.
    pub news: watch::Sender<()>,
}

#[derive(Debug)]
pub enum Change {
    Switch(Level),
    /// The command has run, and perhaps failed.
    Ran(Option<String>),
}

impl Cab {
    pub fn new(wiring: &Wiring) -> Self {
        Self {
            switch: wiring.switch.clone().map(|switch| switch.spawn()),
            switch_on: false,
            hook: wiring.alert_command.clone().map(Hook::spawn),
            alerts: 0,
            news: watch::Sender::new(()),
        }
    }

    pub async fn next(&mut self) -> Change {
        let switch = self.switch.as_mut().map(async |switch| {
            _ = switch.changed().await;
            switch.borrow().clone()
        });
        tokio::select! {
            Some(level) = OptionFuture::from(switch) => Change::Switch(level),
            Some(fault) = OptionFuture::from(self.hook.as_mut().map(Hook::outcome)) => Change::Ran(fault),
            else => std::future::pending().await,
        }
    }

    /// Says whether the command, if there is one, could be queued.
    fn tell(&mut self, event: &VehicleEvent) -> bool {
        let known = |value: Option<f64>| value.map(|it| it.round().to_string()).unwrap_or_default();
        let (vehicle, name, mut variables) = match event {
            VehicleEvent::Alert(alert) => {
                self.alerts += 1;
                let variables = vec![
                    ("MAYDAY_EVENT", "start".into()),
                    ("MAYDAY_DISTANCE_M", known(Some(alert.distance_m.0))),
                    ("MAYDAY_ETA_S", known(alert.eta_s)),
                    ("MAYDAY_BEARING_DEG", known(alert.bearing_deg)),
                ];
                (alert.vehicle, &alert.name, variables)
            }
            VehicleEvent::AlertEnd { vehicle, name, reason } => {
                self.alerts -= 1;
                (
                    *vehicle,
                    name,
                    vec![("MAYDAY_EVENT", "end".into()), ("MAYDAY_REASON", reason.to_string())],
                )
            }
            _ => return true,
        };
        variables.extend([
            ("MAYDAY_ALERTS", self.alerts.to_string()),
            ("MAYDAY_VEHICLE", vehicle.to_string()),
            ("MAYDAY_NAME", printable(name)),
        ]);
        self.news.send_replace(());
        self.hook.as_ref().is_none_or(|hook| hook.run(variables))
    }

    pub async fn finish(self) {
        OptionFuture::from(self.hook.map(Hook::finish)).await;
    }
}

impl Node {
    pub(super) fn tell_cab(&mut self, event: &VehicleEvent) {
        if !self.cab.tell(event) {
            self.cab_changed(Change::Ran(Some("is too slow, and has missed an alert".into())));
        }
    }

    pub(super) fn cab_changed(&mut self, change: Change) {
        match change {
            Change::Ran(fault) => {
                let fault = fault.map(|fault| format!("[vehicle] alert-command {fault}"));
                self.set_fault(Part::AlertCommand, fault);
            }
            Change::Switch(Err(fault)) => {
                let fault = format!("[vehicle] switch starts and stops no warnings: {fault}");
                self.set_fault(Part::Switch, Some(fault));
            }
            Change::Switch(Ok(on)) => {
                self.set_fault(Part::Switch, None);
                if std::mem::replace(&mut self.cab.switch_on, on) != on {
                    self.engine.set_switch(self.clock.now(), on);
                }
            }
        }
    }
}
