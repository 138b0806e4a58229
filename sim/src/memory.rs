//! How much more memory this process can take, by Linux's account.

use std::fs;
use std::path::Path;

/// In bytes: the least that the host and each enclosing control group have left.
pub(crate) fn available() -> Option<u64> {
    available_under(Path::new("/"))
}

fn available_under(root: &Path) -> Option<u64> {
    let host = number(&root.join("proc/meminfo"), "MemAvailable:").map(|kib| kib * 1024);
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let left = Path::new(own).ancestors().filter_map(|group| {
        let folder = root.join("sys/fs/cgroup").join(group);
        let limit = number(&folder.join("memory.max"), "")?;
        // `memory.current` would also count cached files, which give way.
        Some(limit.saturating_sub(number(&folder.join("memory.stat"), "anon ")?))
    });
    left.chain(host).min()
}

/// The number after `label`, on the first line that starts with it.
fn number(file: &Path, label: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |file: &str, text: &str| {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        assert_eq!(available_under(root.path()), None);
        write("proc/meminfo", "MemTotal:  900 kB\nMemFree:  10 kB\nMemAvailable:  500 kB\n");
        write("proc/self/cgroup", "0::/user.slice/run.scope\n");
        write("sys/fs/cgroup/user.slice/run.scope/memory.max", "max\n");
        assert_eq!(available_under(root.path()), Some(512_000));
        write("sys/fs/cgroup/user.slice/memory.max", "300000\n");
        write("sys/fs/cgroup/user.slice/memory.stat", "anon 100000\nfile 190000\nanon_thp 0\n");
        assert_eq!(available_under(root.path()), Some(200_000));
        assert!(available().is_some_and(|bytes| bytes > 0));
    }
}
