//! Runs lose no file, keep to their limits, and share a machine.

use crate::file_bytes::npy;
use crate::program::Folder;
use serde_json::{Value, json};

const HALVING: (&str, &str) = ("h.json", r#"{"matrix": 0.5, "initial": [1]}"#);

fn lines(text: &str) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap();
    text.lines().map(parse).collect()
}

/// The corner of each job's matrix.
fn corners(folder: &Folder, jobs: &str) -> Vec<f64> {
    let printed = folder.run(&format!("batch product {jobs}"), 0).0;
    let corner = |line: &Value| line["matrix"][0][0].as_f64().unwrap();
    lines(&printed).iter().map(corner).collect()
}

#[cfg(unix)]
fn message(output: &std::process::Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[cfg(unix)]
#[test]
fn no_output_takes_the_place_of_an_input_under_any_name() {
    let files = [
        ("p.json", r#"{"matrix": "a.csv"}"#),
        ("a.csv", "0.5\n"),
        ("j.jsonl", "{\"matrix\": \"a.csv\"}\n{\"matrix\": 2}\n"),
        ("r.jsonl.resume", "{\"matrix\": 2}\n"),
    ];
    let folder = Folder::with(&files);
    folder.shell("ln -s a.csv soft.csv; ln a.csv hard.svg; ln a.csv hard.jsonl; mkdir d");
    folder.run("batch floquet j.jsonl --out part.jsonl", 0);
    let part = folder.read("part.jsonl");

    for command in [
        "product p.json --out p.json",
        "product p.json --out d/../a.csv",
        "product a.csv --out soft.csv",
        "product - --out p.json < p.json",
        "floquet p.json --plot hard.svg",
        "floquet p.json --plot new.svg --out ./new.svg",
        "batch product j.jsonl --force --out ./j.jsonl",
        "batch product j.jsonl --force --out hard.jsonl",
        "batch product p.json --force --out hard.jsonl",
        "batch product r.jsonl.resume --out r.jsonl",
        "batch floquet j.jsonl --grid 1x2 --plot hard.svg",
        "merge part.jsonl --force --out d/../part.jsonl",
        "merge part.jsonl --force --out part.jsonl.resume",
    ] {
        let output = folder.shell(&format!("monodromy {command}"));
        let is_refused =
            output.status.code() == Some(2) && message(&output).contains("name another");
        assert!(is_refused, "{command}: {}", message(&output));
    }
    for (name, text) in files.into_iter().chain([("part.jsonl", &*part)]) {
        assert_eq!(folder.read(name), text);
    }
}

#[test]
fn a_change_to_any_named_file_stops_a_resume_and_a_merge() {
    for (job, file) in [
        (r#"{"matrix": "block"}"#, "block"),
        (r#"{"name": "a 2\" pipe", "matrix": "a.csv"}"#, "a.csv"),
        (r#"{"matrix": "a\u002ecsv"}"#, "a.csv"),
    ] {
        let folder = Folder::with(&[("j.jsonl", &format!("{job}\n{job}\n")), (file, "2\n")]);
        let first = "batch product j.jsonl --shard 0/2 --out a.jsonl --resume";
        folder.run(first, 0);
        folder.run(first, 0);

        folder.write(file, "3\n");
        assert!(folder.run(first, 2).1.contains("other input"), "{job}");
        folder.run("batch product j.jsonl --shard 1/2 --out b.jsonl", 0);
        assert!(
            folder
                .run("merge a.jsonl b.jsonl", 2)
                .1
                .contains("other input")
        );
    }
}

#[test]
fn a_record_without_the_whole_fingerprint_resumes_with_a_warning_and_gains_it() {
    let folder = Folder::with(&[("j.jsonl", "{\"matrix\": \"block\"}\n"), ("block", "2\n")]);
    let resume = "batch product j.jsonl --out r.jsonl --resume";
    folder.run(resume, 0);
    let mut record = lines(&folder.read("r.jsonl.resume")).remove(0);
    record
        .as_object_mut()
        .unwrap()
        .remove("whole_input")
        .unwrap();
    folder.write("r.jsonl.resume", record.to_string());

    assert!(folder.run(resume, 0).1.contains("leaves out"));
    folder.write("block", "3\n");
    folder.run(resume, 2);
}

#[test]
fn jobs_come_as_a_list_or_with_any_line_end() {
    for (name, text) in [
        (
            "j.json",
            "[\n {\"matrix\": 2,\n  \"name\": \"],\\\"\\\\\"},\n {\"matrix\": [[3]]}\n]\n",
        ),
        ("j.jsonl", "\u{feff}[{\"matrix\": 2}, {\"matrix\": 3}]"),
        ("j.json", "[[[2]], [[3]]]"),
        ("j.jsonl", "{\"matrix\": 2}\r{\"matrix\": 3}\r"),
        ("j.json", "{\"matrix\": 2}\r\r{\"matrix\": 3}"),
        ("j.jsonl", "{\"matrix\": 2}\r\r\n\r\n{\"matrix\": 3}\r\n"),
    ] {
        assert_eq!(
            corners(&Folder::with(&[(name, text)]), name),
            [2.0, 3.0],
            "{text:?}"
        );
    }
    let cut = Folder::with(&[("j.json", "[{\"matrix\": 2}, {\"matrix\": 3}")]);
    assert!(cut.run("batch product j.json", 2).1.contains("cut off"));
}

#[test]
fn under_pages_the_job_is_the_last_axis() {
    // Entry (i, j) of job k is 4k + 2j + i + 1, and all three axes have one length.
    let by_columns = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0f64].map(f64::to_le_bytes);
    let by_rows = [0, 4, 2, 6, 1, 5, 3, 7].map(|at| by_columns[at]);
    let octave = "# name: A\n# type: matrix\n# ndims: 3\n 2 2 2\n1\n2\n3\n4\n5\n6\n7\n8\n";
    for (name, bytes) in [
        ("a.npy", npy("<f8", "True", "2, 2, 2", &by_columns.concat())),
        ("a.npy", npy("<f8", "False", "2, 2, 2", &by_rows.concat())),
        ("a.mat", octave.into()),
    ] {
        let problem = format!(r#"{{"coefficients": {{"pages": "{name}"}}}}"#);
        let folder = Folder::with(&[("p.json", &problem)]);
        folder.write(name, bytes);
        let found = lines(&folder.run("batch product p.json", 0).0);
        assert_eq!(found[0]["matrix"], json!([[1.0, 3.0], [2.0, 4.0]]));
        assert_eq!(found[1]["matrix"], json!([[5.0, 7.0], [6.0, 8.0]]));
    }
}

#[test]
fn an_unknown_extension_gets_json_and_a_warning() {
    let folder = Folder::with(&[HALVING]);
    assert!(
        folder
            .run("product h.json --out b.xlsx", 0)
            .1
            .contains(".csv")
    );
    assert_eq!(lines(&folder.read("b.xlsx"))[0]["matrix"], json!([[0.5]]));
    assert!(
        folder
            .run("batch product h.json --out b.dat", 0)
            .1
            .contains(".jsonl")
    );
    folder.run("batch product h.json --out b.mat", 2);

    assert_eq!(folder.run("solve h.json --range 0..1 --out y.tsv", 0).1, "");
    assert_eq!(folder.read("y.tsv"), "index\ty\n0\t1.0\n1\t0.5\n");
}

#[test]
fn values_under_the_range_of_f64_are_rounded_in_a_binary_file() {
    let folder = Folder::with(&[HALVING]);
    for name in ["y.npy", "y.mat"] {
        let warning = folder
            .run(&format!("solve h.json --range 0..1199 --out {name}"), 0)
            .1;
        assert!(warning.contains("177 values"), "{warning}");

        let bytes = std::fs::read(folder.path(name)).unwrap();
        let mut want = 1.0;
        for found in bytes[bytes.len() - 8 * 1200..].as_chunks().0 {
            assert_eq!(f64::from_le_bytes(*found), want);
            want /= 2.0;
        }
    }
}

#[cfg(unix)]
#[test]
fn a_range_that_cannot_fit_its_file_is_refused_at_once() {
    let folder = Folder::with(&[HALVING]);
    for end in ["--out y.npy", "--out y.csv", "--out y.json", "> y.txt"] {
        // The limit on a file's size keeps a failure of this test small.
        let command = format!("ulimit -f 2000; monodromy solve h.json --range 0..1e18 {end}");
        let output = folder.shell(&command);
        assert!(
            message(&output).contains("has room for"),
            "{}",
            message(&output)
        );
        assert_eq!(output.status.code(), Some(2));
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

/// A run of hours, once its temporary file exists.
#[cfg(target_os = "linux")]
fn long_run(folder: &Folder) -> std::process::Child {
    folder.write("slow.json", "[[0.6, 0.8], [-0.8, 0.6]]");
    let files = || std::fs::read_dir(folder.path("")).unwrap().count();
    let before = files();

    // A test runner in the background has Ctrl-C ignored, which the run would inherit.
    let arguments = "product slow.json --power 1e12 --method stepping --unchecked --out b.npy";
    let mut child = std::process::Command::new("env")
        .args(["--default-signal", env!("CARGO_BIN_EXE_monodromy")])
        .args(arguments.split(' '))
        .current_dir(folder.path(""))
        .spawn()
        .unwrap();
    while files() == before {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    child
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_leaves_no_temporary_file() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::with(&[]);
    for number in [1, 2, 15] {
        let mut child = long_run(&folder);
        folder.shell(&format!("kill -{number} {}", child.id()));
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_thread_stays_bound_to_one_cpu() {
    let mask = |task: &std::path::Path| {
        let status = std::fs::read_to_string(task.join("status")).unwrap();
        let line = status
            .lines()
            .find(|line| line.starts_with("Cpus_allowed:"));
        line.unwrap().to_owned()
    };
    let folder = Folder::with(&[]);
    let mut child = long_run(&folder);
    let tasks = std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
    let masks: Vec<String> = tasks.map(|task| mask(&task.unwrap().path())).collect();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(masks, vec![mask("/proc/self".as_ref()); masks.len()]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_address_space_is_an_error_and_no_crash() {
    let folder = Folder::with(&[(
        "p.json",
        r#"{"coefficients": [[1, 1]], "lags": [1, 12000]}"#,
    )]);
    for (flags, cause) in [
        ("", "the limit leaves 464.0 MiB"),
        ("--max-memory 1T", "refused"),
    ] {
        let command =
            format!("ulimit -v 524288; monodromy product p.json --json --threads 2 {flags}");
        let output = folder.shell(&command);
        assert!(message(&output).contains(cause), "{}", message(&output));
        assert_eq!(output.status.code(), Some(2));
        let printed = lines(str::from_utf8(&output.stdout).unwrap());
        assert_eq!(printed[0]["error"]["kind"], "limit");
    }
}

/// Each job reads an array of 32 MB, and is then refused for its `labels`.
#[cfg(target_os = "linux")]
#[test]
fn the_threads_of_a_batch_share_the_memory_limit() {
    let job = "{\"matrix\": \"a.npy\", \"labels\": [\"x\"]}\n";
    let folder = Folder::with(&[("j.jsonl", &job.repeat(16))]);
    folder.write(
        "a.npy",
        npy("<f8", "False", "2000, 2000", &vec![0; 32_000_000]),
    );
    let peak = peak_mib(
        &folder,
        "batch product j.jsonl --threads 8 --max-memory 200M --out r.jsonl",
    )
    .0;
    assert!((32..=200).contains(&peak), "{peak} MiB");

    // No job is refused for having had only a share.
    assert_eq!(
        folder.read("r.jsonl").matches("labels has 1 names").count(),
        16
    );
}

#[test]
fn the_tasks_of_a_launcher_take_a_share_each_or_are_refused() {
    let jobs: String = (0..5).map(|k| format!("{{\"matrix\": {k}}}\n")).collect();
    for [rank, count] in [
        ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
        ["PMI_RANK", "PMI_SIZE"],
        ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
    ] {
        let folder = Folder::with(&[("j.jsonl", &jobs)]);
        let task = |number: &str, flags: &str| {
            let mut command = folder.command(&format!("batch product j.jsonl {flags}"));
            let output = command
                .envs([(rank, number), (count, "2")])
                .output()
                .unwrap();
            (
                output.status.code(),
                String::from_utf8(output.stderr).unwrap(),
            )
        };
        let without_mpi = (!cfg!(feature = "mpi")).then_some("--out r.jsonl");
        for flags in without_mpi
            .into_iter()
            .chain(["--shard rank --out r.jsonl"])
        {
            let (status, message) = task("1", flags);
            assert!(
                status == Some(2) && message.contains("part-{shard}"),
                "{message}"
            );
            assert!(!folder.path("r.jsonl").exists());
        }

        for number in ["0", "1"] {
            assert_eq!(
                task(number, "--shard rank --out part-{shard}.jsonl").0,
                Some(0)
            );
        }
        let merged = folder.run("merge part-0.jsonl part-1.jsonl", 0).0;
        assert_eq!(merged, folder.run("batch product j.jsonl", 0).0);
    }

    // The script of sbatch knows the number of tasks, but runs once.
    let folder = Folder::with(&[("j.jsonl", &jobs)]);
    let mut script = folder.command("batch product j.jsonl");
    script.envs([("SLURM_PROCID", "0"), ("SLURM_NTASKS", "4")]);
    assert!(script.output().unwrap().status.success());
}

#[test]
fn a_bad_job_ends_no_other_task_and_is_reported_by_merge() {
    let folder = Folder::with(&[("j.jsonl", "{\"matrix\": []}\n{\"matrix\": 1}\n")]);
    for rank in ["0", "1"] {
        let mut task =
            folder.command("batch product j.jsonl --shard rank --out part-{shard}.jsonl");
        let output = task
            .envs([
                ("OMPI_COMM_WORLD_RANK", rank),
                ("OMPI_COMM_WORLD_SIZE", "2"),
            ])
            .output()
            .unwrap();
        assert!(output.status.success());
        assert_eq!(
            String::from_utf8_lossy(&output.stderr).contains("1 of 1 jobs failed"),
            rank == "0"
        );
    }
    assert!(
        folder
            .run("merge part-0.jsonl part-1.jsonl", 3)
            .1
            .contains("1 of 2 jobs failed")
    );
}

#[test]
fn a_count_of_tasks_that_was_inherited_from_an_interactive_shell_is_no_launcher() {
    let folder = Folder::with(&[("j.jsonl", "{\"matrix\": 1}\n")]);
    let shell = [("SLURM_PTY_PORT", "40000"), ("SLURM_NTASKS", "4")];
    let array = [
        ("SLURM_ARRAY_TASK_ID", "0"),
        ("SLURM_ARRAY_TASK_COUNT", "1"),
    ];
    for (flags, variables) in [
        ("", &shell[..]),
        ("", &[("SLURM_NTASKS", "1")]),
        ("--shard slurm", &array),
    ] {
        // A later task shows that there are several after all.
        for (rank, status) in [("0", 0), ("1", 2)] {
            let mut task = folder.command(&format!("batch product j.jsonl {flags}"));
            task.envs(variables.iter().copied())
                .envs([("SLURM_PROCID", rank), ("SLURM_STEP_NUM_TASKS", "4")]);
            assert_eq!(
                task.output().unwrap().status.code(),
                Some(status),
                "{flags} {variables:?}"
            );
        }
    }
}

/// faer sums in another order than our kernel, so the last digits show which of them ran.
#[test]
fn a_named_instruction_set_keeps_large_products_from_faer() {
    let mut rng = fastrand::Rng::with_seed(1);
    let rows = Vec::from_iter((0..520).map(|_| Vec::from_iter((0..520).map(|_| rng.f64()))));
    let folder = Folder::with(&[("a.json", &format!("{rows:?}"))]);
    let [named, free] = ["portable", ""].map(|level| {
        let mut command = folder
            .command("product a.json --power 2 --unchecked --method squaring --threads 1 --json");
        let output = command.env("MONODROMY_SIMD", level).output().unwrap();
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        serde_json::from_value::<Vec<f64>>(result["matrix"][0].clone()).unwrap()
    });
    assert_ne!(named, free);
    assert!(
        named
            .iter()
            .zip(&free)
            .all(|(a, b)| (a / b - 1.0).abs() < 1e-13)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_write_does_not_wait_for_the_jobs_under_way() {
    // The first round fails at once, and the next would take hours.
    let jobs = "{}\n{}\n".to_owned() + &"[[0.6, 0.8], [-0.8, 0.6]]\n".repeat(4);
    let folder = Folder::with(&[("j.jsonl", &jobs)]);
    let batch = "batch product j.jsonl --power 1e12 --method stepping --unchecked --threads 2";
    let output = folder.shell(&format!("timeout -s KILL 60 monodromy {batch} > /dev/full"));
    assert_eq!(output.status.code(), Some(2), "{}", message(&output));
}

/// The most memory that a run held, and whether it succeeded.
#[cfg(target_os = "linux")]
fn peak_mib(folder: &Folder, arguments: &str) -> (u64, bool) {
    let mut child = folder
        .command(arguments)
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut peak_kib = 0;
    while child.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let peak = peak.and_then(|text| text.trim_end_matches("kB").trim().parse().ok());
        peak_kib = peak.unwrap_or(peak_kib);
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    (peak_kib >> 10, child.wait().unwrap().success())
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_keeps_its_memory_limit_or_is_refused() {
    let size = 1500;
    let entries = String::from_iter((1..size).map(|k| format!("1 {k} 0.3\n{} {k} 0.8\n", k + 1)));
    let header = format!(
        "%%MatrixMarket matrix coordinate real general\n{size} {size} {}\n",
        2 * size - 2
    );
    let folder = Folder::with(&[("a.mtx", &(header + &entries))]);
    for command in [
        "floquet --top 1",
        "product",
        "batch floquet --top 1 --force",
    ] {
        folder.write("j.jsonl", "{\"matrix\": \"a.mtx\"}\n".repeat(3));
        let input = if command.starts_with("batch") {
            "j.jsonl"
        } else {
            "a.mtx"
        };
        let runs = [100, 150, 220, 400].map(|limit| {
            let (peak, has_passed) = peak_mib(
                &folder,
                &format!("{command} {input} --threads 2 --max-memory {limit}M --out /dev/null"),
            );
            assert!(peak <= limit, "{command}: {peak} of {limit} MiB");
            has_passed
        });
        // Only the product makes the matrix dense.
        assert!(
            runs[0] == (command != "product") && runs[3],
            "{command}: {runs:?}"
        );
    }
}
