//! How much memory is free for commands.

use std::fs;
use std::path::Path;

/// In megabytes: the least of what the machine and each control group around us have left.
pub fn available() -> Option<u64> {
    let machine = field(&fs::read_to_string("/proc/meminfo").ok()?, "MemAvailable:")? * 1024;
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let groups =
        membership.lines().filter_map(|line| match line.split_once(':')?.1.split_once(':')? {
            ("", path) => {
                Some(("/sys/fs/cgroup", path, ["memory.max", "memory.current", "inactive_file"]))
            }
            ("memory", path) => Some((
                "/sys/fs/cgroup/memory",
                path,
                ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"],
            )),
            _ => None,
        });
    let left = groups.flat_map(|(root, path, names)| {
        Path::new(path)
            .ancestors()
            .filter_map(move |group| left_in(&format!("{root}{}", group.display()), names))
    });
    Some(left.fold(machine, u64::min) >> 20)
}

/// File pages that nobody is using count as free.
fn left_in(group: &str, [limit, used, idle]: [&str; 3]) -> Option<u64> {
    let read = |name: &str| fs::read_to_string(format!("{group}/{name}")).ok();
    let number = |name: &str| read(name)?.trim().parse::<u64>().ok();
    let left = number(limit)?.saturating_sub(number(used)?);
    Some(left.saturating_add(read("memory.stat").and_then(|stat| field(&stat, idle)).unwrap_or(0)))
}

fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
}
