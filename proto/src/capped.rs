//! Queues that keep only their latest items.

use std::collections::VecDeque;

/// Adds `item`, after dropping the oldest if there are already `most`.
pub fn push_capped<T>(queue: &mut VecDeque<T>, most: usize, item: T) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}
