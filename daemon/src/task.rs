//! Tasks that come and go.

/// Wraps the work of one connection or request before it is spawned.
///
/// Tokio aligns a task to a cache line, and glibc 2.36 cannot reuse the hole that an aligned block
/// leaves for another of its size. So the bulk goes in a plain block. Without this, 30,000
/// incidents through the control socket left 21 MiB of holes.
pub fn brief<F: Future>(work: F) -> impl Future<Output = F::Output> {
    Box::pin(work)
}
