use crate::program::Folder;
use serde_json::Value;

/// Job 7 is malformed.
fn jobs(count: usize) -> Folder {
    let line = |k: usize| match k {
        7 => "{\"matrix\": [[1, 2]]}\n".to_owned(),
        _ => format!(
            "{{\"coefficients\": [[0.9, {0}], [1.1, -{0}]], \"lags\": [1, 30]}}\n",
            k as f64 / count as f64
        ),
    };
    Folder::with(&[("jobs.jsonl", &(0..count).map(line).collect::<String>())])
}

const BATCH: &str = "batch floquet jobs.jsonl --top 1";

#[test]
fn lines_come_in_order_and_do_not_depend_on_the_threads() {
    let folder = jobs(40);
    let (lines, message) = folder.run(&format!("{BATCH} --threads 1"), 3);
    assert_eq!(folder.run(&format!("{BATCH} --threads 5"), 3).0, lines);
    assert!(message.contains("1 of 40") && lines.lines().count() == 40);
    for (k, line) in lines.lines().enumerate() {
        let line: Value = serde_json::from_str(line).unwrap();
        assert!(line["job"] == k && line.get("error").is_some() == (k == 7));
    }
}

#[test]
fn small_jobs_share_lanes_and_keep_their_multipliers_in_every_shard() {
    let problem = r#"{"parameters": {"a": 0}, "coefficients": [["a", 0.5]]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    let batch = "batch floquet p.json --top 1 --vary a=0.001..0.3:300";
    let lines = folder.run(batch, 0).0;
    for line in lines.lines() {
        let line: Value = serde_json::from_str(line).unwrap();
        let a = line["parameters"]["a"].as_f64().unwrap();
        let root = (a + (a * a + 2.0).sqrt()) / 2.0;
        let error = (line["spectral_radius"].as_f64().unwrap() / root - 1.0).abs();
        assert!(error <= line["error_estimate"].as_f64().unwrap() + 4e-16);
    }
    assert!(lines.matches("krylov").count() > 200);

    let shard = folder.run(&format!("{batch} --shard 2/7 --threads 1"), 0).0;
    assert!(shard.lines().eq(lines.lines().skip(2).step_by(7)));
}

#[test]
fn every_command_runs_in_a_batch_as_it_does_alone() {
    let problem = r#"{"delay": {"a": 2, "b": 0.5, "m": 1}, "initial": [1, 2]}"#;
    let folder = Folder::with(&[
        ("p.json", problem),
        ("p.jsonl", problem),
        ("m.json", "[[1]]"),
        ("m.jsonl", "[[1]]"),
    ]);
    for command in [
        "solve --range 0..3 p",
        "product --power 3 p",
        "floquet --vectors p",
        "weierstrass p",
        "jordan p",
        "delay p",
        "formula p",
        "expm m",
    ] {
        let mut line = folder.json(&format!("batch {command}.jsonl"), 0);
        assert_eq!(line.as_object_mut().unwrap().remove("job"), Some(0.into()));
        assert_eq!(
            line,
            folder.json(&format!("{command}.json"), 0),
            "{command}"
        );
    }
}

#[test]
fn a_stack_of_arrays_in_either_order_is_a_batch() {
    let folder = Folder::with(&[(
        "sweep.json",
        r#"{"coefficients": "a.npy", "initial": [0, 1]}"#,
    )]);
    for (order, values) in [
        ("False", [1.0, 1.0, 2.0, 0.0, 0.0, 3.0]),
        ("True", [1.0, 2.0, 0.0, 1.0, 0.0, 3.0]),
    ] {
        folder.write(
            "a.npy",
            crate::file_bytes::npy(
                "<f8",
                order,
                "3, 1, 2",
                &values.map(f64::to_le_bytes).concat(),
            ),
        );
        let lines = folder.run("batch solve sweep.json --at 5", 0).0;
        let values: Vec<_> = lines
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()["values"][0][0].as_f64())
            .collect();
        assert_eq!(values, [5.0, 16.0, 9.0].map(Some));
    }
}

#[test]
fn output_cut_at_any_byte_resumes_to_the_uninterrupted_result() {
    let (folder, resume) = (jobs(12), format!("{BATCH} --out r.jsonl --resume"));
    folder.run(&resume, 3);
    let (whole, mut rng) = (folder.read("r.jsonl"), fastrand::Rng::with_seed(1));
    let first_line = whole.find('\n').unwrap();
    for cut in [0, first_line, first_line + 1, whole.len() - 1, whole.len()]
        .into_iter()
        .chain((0..8).map(|_| rng.usize(..whole.len())))
    {
        folder.write("r.jsonl", &whole[..cut]);
        folder.run(&resume, 3);
        assert_eq!(folder.read("r.jsonl"), whole, "cut at {cut}");
    }
}

#[cfg(unix)]
#[test]
fn signals_and_a_full_disk_leave_a_file_that_resumes() {
    let (folder, resume) = (
        jobs(240),
        format!("{BATCH} --out r.jsonl --resume --threads 1"),
    );
    let whole = folder.run(BATCH, 3).0;
    let full = folder.shell(&format!("ulimit -f 8; monodromy {resume}"));
    assert!(
        full.status.code() == Some(2) && String::from_utf8_lossy(&full.stderr).contains("--resume")
    );
    for (signal, status) in [("KILL", None), ("TERM", Some(143)), ("INT", Some(130))] {
        let length = || folder.path("r.jsonl").metadata().unwrap().len();
        let (before, mut child) = (
            length(),
            folder
                .command(&resume)
                .stderr(std::process::Stdio::null())
                .spawn()
                .unwrap(),
        );
        while length() <= before && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        folder.shell(&format!("kill -{signal} {}", child.id()));
        // On a busy machine the batch may finish first.
        let code = child.wait().unwrap().code();
        assert!(
            code == status || folder.read("r.jsonl") == whole,
            "{signal}: {code:?}"
        );
    }
    folder.run(&resume, 3);
    assert_eq!(folder.read("r.jsonl"), whole);
}

#[test]
fn earlier_results_are_neither_overwritten_nor_continued_by_another_batch() {
    let folder = jobs(5);
    folder.run(&format!("{BATCH} --out r.jsonl"), 0);
    let whole = folder.read("r.jsonl");
    let refused = |flags: &str, why: &str| {
        assert!(
            folder
                .run(&format!("{BATCH} --out r.jsonl {flags}"), 2)
                .1
                .contains(why),
            "{flags}"
        );
        assert_eq!(folder.read("r.jsonl"), whole);
    };
    refused("", "--force");
    refused("--resume --vectors", "other flags");
    refused("--resume --shard 0/2", "another shard");
    folder.write(
        "jobs.jsonl",
        folder.read("jobs.jsonl").replace("0.9", "0.8"),
    );
    refused("--resume", "other input");
    std::fs::remove_file(folder.path("r.jsonl")).unwrap();
    folder.run(&format!("{BATCH} --out r.jsonl --resume"), 0);
    assert_ne!(folder.read("r.jsonl"), whole);
}

#[test]
fn shards_merge_to_the_plain_run_and_missing_jobs_are_named() {
    let folder = jobs(20);
    let whole = folder.run(BATCH, 3).0;
    folder.run(&format!("{BATCH} --shard 0/3 --out a.jsonl"), 0);
    let array = [
        ("ID", "8"),
        ("MIN", "2"),
        ("MAX", "8"),
        ("STEP", "3"),
        ("COUNT", "3"),
    ];
    let mut third = folder.command(&format!("{BATCH} --shard slurm --out c.jsonl"));
    assert!(
        third
            .envs(array.map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value)))
            .status()
            .unwrap()
            .success()
    );
    let message = folder.run("merge a.jsonl c.jsonl --out all.jsonl", 2).1;
    assert!(
        message.contains("7 of 20 jobs are missing: 1, 4, 7") && !folder.path("all.jsonl").exists(),
        "{message}"
    );
    folder.run(&format!("{BATCH} --shard 1/3 --out b.jsonl"), 3);
    folder.run("merge c.jsonl a.jsonl b.jsonl --out all.jsonl --grid 4x5 --plot chart.svg --x-axis <b>=0..1", 3);
    assert_eq!(folder.read("all.jsonl"), whole);
    assert!(
        ["no result", "boundary", "&lt;b&gt;"]
            .iter()
            .all(|part| folder.read("chart.svg").contains(part))
    );
}

/// These bytes are format 1, as a release wrote them. Every later release must continue them.
#[test]
fn an_unfinished_batch_of_format_1_resumes() {
    let ledger = r#"{"command":"product --power 2 --algorithm auto --method auto --exact --tolerance 0.000000001","format":1,"input":"8f461df69c50cf8b3f29fa0c7eee92a9","jobs":2,"shard":[0,1]}"#;
    let first = "{\"job\":0,\"matrix\":[[\"4\"]],\"method\":\"algorithm1, exact\",\"error_estimate\":0.0}\n";
    let jobs = "{\"matrix\": 2}\n{\"matrix\": \"a.csv\"}\n";
    let folder = Folder::with(&[
        ("j.jsonl", jobs),
        ("a.csv", "3\n"),
        ("r.jsonl", first),
        ("r.jsonl.resume", ledger),
    ]);
    folder.run(
        "batch product j.jsonl --power 2 --exact --out r.jsonl --resume",
        0,
    );
    assert!(
        folder
            .read("r.jsonl")
            .starts_with(&format!("{first}{{\"job\":1,\"matrix\":[[\"9\"]]"))
    );
}

/// Stored batches hold these spellings, and resume only if they stay. `#` is the default tolerance.
#[test]
fn the_record_spells_every_command_as_releases_did() {
    let problem = r#"{"parameters": {"a": 1, "b": 1}, "matrix": [["a*b"]], "initial": [1]}"#;
    let folder = Folder::with(&[("p.json", problem)]);
    let tolerance = "--tolerance 0.000000001";
    for (typed, stored) in [
        (
            "solve --at 1e1,-0",
            "solve --at 10,0 --inconsistent refuse --method auto #",
        ),
        (
            "solve --method stepping --range 0..=2",
            "solve --range 0..2 --inconsistent refuse --method stepping #",
        ),
        (
            "product --steps 2 --polynomial -1.0,1",
            "product --steps 2 --algorithm auto --method auto --polynomial -1,1 #",
        ),
        (
            "product --block-size 1 --power 2",
            "product --power 2 --algorithm auto --method auto --block-size 1 #",
        ),
        (
            "floquet --sensitivities --vectors --top 1",
            "floquet --top 1 --vectors --sensitivities #",
        ),
        (
            "weierstrass --qz --jordan --factors",
            "weierstrass --factors --jordan --qz #",
        ),
        (
            "formula --power --latex --exact",
            "formula --latex --power --exact #",
        ),
        (
            "expm --time 1/4 --as-written --polynomial minimal",
            "expm --time 0.25 --method auto --polynomial minimal # --as-written (t = 1/4)",
        ),
        (
            "rho --at 2 --unchecked --repeat 2",
            "rho --at 2 --method recurrence --unchecked # --repeat 2",
        ),
        (
            "jordan --vary a=0..1:2 --set b=2 --factors",
            "jordan --factors # --set b=2 --vary a=0..1:2",
        ),
    ] {
        folder.run(&format!("batch {typed} p.json --out r.jsonl --force"), 0);
        let record: Value = serde_json::from_str(&folder.read("r.jsonl.resume")).unwrap();
        assert_eq!(record["command"], stored.replace('#', tolerance));
    }
}
