//! How much memory is free for commands.

use std::fs;
use std::path::Path;

/// The files of a control group's limit and use, and the field of its idle pages.
const VERSION_1: [&str; 3] =
    ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"];
const VERSION_2: [&str; 3] = ["memory.max", "memory.current", "inactive_file"];

/// In megabytes: the least of what the machine and each control group around us have left.
pub fn available() -> Option<u64> {
    let machine = field(&fs::read_to_string("/proc/meminfo").ok()?, "MemAvailable:")? * 1024;
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    Some(membership.lines().filter_map(left_around).fold(machine, u64::min) >> 20)
}

/// For a line of `/proc/self/cgroup`. A limit on any group above ours binds us too.
fn left_around(line: &str) -> Option<u64> {
    let (root, path, names) = match line.split_once(':')?.1.split_once(':')? {
        ("", path) => ("/sys/fs/cgroup", path, VERSION_2),
        ("memory", path) => ("/sys/fs/cgroup/memory", path, VERSION_1),
        _ => return None,
    };
    let left = |group: &Path| left_in(&format!("{root}{}", group.display()), names);
    Path::new(path).ancestors().filter_map(left).min()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_has_its_limit_left_less_what_is_in_active_use() {
        let group = tempfile::tempdir().unwrap();
        let write = |name, text| fs::write(group.path().join(name), text).unwrap();
        let left = || left_in(group.path().to_str().unwrap(), VERSION_2);
        write("memory.max", "1000\n");
        write("memory.current", "700\n");
        write("memory.stat", "active_file 9\ninactive_file 50\n");
        assert_eq!(left(), Some(350));
        write("memory.max", "max\n");
        assert_eq!(left(), None);
    }
}
