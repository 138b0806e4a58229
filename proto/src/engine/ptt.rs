//! Talking and listening on channels.

use super::Engine;
use crate::node::Node;
use crate::ptt::{
    Channel, ChannelFrame, ChannelId, ChannelSettings, ChannelView, Hearing, Message, News, Press,
    PressError, SpurtId,
};
use crate::time::Moment;
use crate::voice::{Coded, TooFast};

impl Engine {
    fn on<T>(
        &mut self,
        now: Moment,
        id: ChannelId,
        job: impl FnOnce(&mut Channel, &mut Node) -> T,
    ) -> T {
        self.at(now);
        let channel = &mut self.channels[id.0];
        let result = job(channel, &mut self.node);
        channel.advance(&mut self.node, &mut self.send_queue);
        result
    }

    pub fn add_channel(&mut self, settings: &ChannelSettings) {
        self.channels.push(Channel::new(settings));
    }

    /// Letter case does not count.
    pub fn channel(&self, name: &str) -> Option<ChannelId> {
        let name = name.to_lowercase();
        self.channels.iter().position(|it| it.name().to_lowercase() == name).map(ChannelId)
    }

    /// Asks for the floor. What comes of it is [`News`], which ends with a report.
    pub fn press(
        &mut self,
        now: Moment,
        id: ChannelId,
        press: Press,
    ) -> Result<SpurtId, PressError> {
        self.on(now, id, |channel, node| channel.press(node, press))
    }

    pub fn speak(
        &mut self,
        now: Moment,
        id: ChannelId,
        spurt: SpurtId,
        frame: Coded,
    ) -> Result<(), TooFast> {
        self.on(now, id, |channel, node| channel.speak(node.now, spurt, frame))
    }

    pub fn release(&mut self, now: Moment, id: ChannelId, spurt: SpurtId) {
        self.on(now, id, |channel, node| channel.release(node.now, Some(spurt)));
    }

    /// Says whether anything plays the channel, which talkers are told.
    pub fn set_listening(&mut self, now: Moment, id: ChannelId, listening: bool) {
        self.on(now, id, |channel, node| channel.set_listening(node, listening));
    }

    /// What a listener that joins now has missed the start of.
    pub fn talking(&self, id: ChannelId) -> Option<Hearing> {
        self.channels[id.0].announcement()
    }

    pub fn poll_news(&mut self) -> Option<(ChannelId, News)> {
        let mut channels = self.channels.iter_mut().enumerate();
        channels.find_map(|(at, channel)| Some((ChannelId(at), channel.poll_news()?)))
    }

    pub fn channel_view(&mut self, now: Moment, id: ChannelId) -> ChannelView {
        self.at(now);
        self.channels[id.0].view(&self.node)
    }

    pub fn channel_views(&mut self, now: Moment) -> Vec<ChannelView> {
        (0..self.channels.len()).map(|at| self.channel_view(now, ChannelId(at))).collect()
    }

    /// The messages in a frame, for a trace; `None` unless this node has its key.
    pub fn read_channel_frame(&self, frame: &ChannelFrame) -> Option<Vec<Message>> {
        let channel = self.channels.iter().find(|channel| channel.is_for(frame))?;
        Some(channel.open(frame)?.ok()?.1)
    }
}
