//! An axis that ends on round numbers.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

#[derive(Clone, Debug)]
pub(super) struct Axis {
    /// At least two, rising. The first and the last are the axis's ends.
    ticks: Vec<f64>,
    log: bool,
}

fn extent(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The least of 1, 2 and 5 times a power of ten that is not below `least`.
pub(crate) fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|n| n * power).find(|n| *n >= least).unwrap_or(10.0 * power)
}

impl Axis {
    pub fn linear(values: impl Iterator<Item = f64> + Clone) -> Self {
        let (mut low, mut high) = extent(values.clone()).unwrap_or((0.0, 1.0));
        if high - low <= high.abs() * 1e-9 {
            (low, high) = if high == 0.0 { (0.0, 1.0) } else { (low.min(0.0), high.max(0.0)) };
        } else if low > 0.0 && low < high / 2.0 {
            low = 0.0;
        }
        let whole = values.clone().all(|value| value.fract() == 0.0);
        let step = round_step((high - low) / 7.0).max(if whole { 1.0 } else { 0.0 });
        let steps = (low / step + 1e-6).floor() as i64..=(high / step - 1e-6).ceil() as i64;
        Self { ticks: steps.map(|n| n as f64 * step).collect(), log: false }
    }

    pub fn log(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = extent(values.filter(|value| *value > 0.0)).unwrap_or((1.0, 10.0));
        let low = low.log10().floor() as i32;
        let decades = (high.log10().ceil() as i32 - low).max(1).unsigned_abs();
        let stride = decades.div_ceil(8);
        let powers = (0..=decades.div_ceil(stride)).map(|n| 10f64.powi(low + (n * stride) as i32));
        let mut ticks = Vec::from_iter(powers);
        if decades <= 2 {
            let between = ticks[..ticks.len() - 1].iter().flat_map(|tick| [tick * 2.0, tick * 5.0]);
            ticks.extend(Vec::from_iter(between));
            ticks.sort_by(f64::total_cmp);
        }
        Self { ticks, log: true }
    }

    pub fn widest_label(&self) -> usize {
        self.ticks.iter().map(|tick| label(*tick).len()).max().unwrap_or_default()
    }
}

/// A tick's value, without the noise of its arithmetic.
pub(super) fn label(value: f64) -> String {
    let value: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    let plain = value == 0.0 || (1e-5..1e8).contains(&value.abs());
    if plain { value.to_string() } else { format!("{value:e}") }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    /// A value past an end, such as an error bar that reaches below a log axis, stops there.
    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let Range { start, end } = self.range();
        let scale = |value: f64| if self.log { value.ln() } else { value };
        let share = (scale(value.clamp(start, end)) - scale(start)) / (scale(end) - scale(start));
        from + (f64::from(to - from) * share).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.ticks[0]..self.ticks[self.ticks.len() - 1]
    }
}
