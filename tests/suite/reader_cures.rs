//! Files that come packed or printed are read, or refused with a cure that suits them.

use crate::file_bytes::{gzip, npy};
use crate::readers::read;
use monodromy::Options;
use monodromy::io::{AnyProblem, Jobs, Reader};

fn refusal(name: &str, bytes: &[u8]) -> String {
    read(&[(name, bytes)], name).unwrap_err().to_string()
}

#[test]
fn a_printed_matrix_is_told_how_to_be_saved() {
    for text in [
        "     [,1] [,2]\n[1,]  0.5 0.25\n[2,]  0.1 2.00\n",
        "[[0.5  0.25]\n [0.1  2.  ]]\n",
        "[0.5 0.25; 0.1 2.0]",
        "[0.5, 0.25; 0.1, 2.0]",
    ] {
        let message = refusal("a.txt", text.as_bytes());
        assert!(message.contains("savetxt"), "{message}");
    }
    assert!(refusal("a.json", b"[[1, 2] [3, 4]]").contains("a comma or a bracket"));
}

#[test]
fn gzipped_jobs_are_read_in_every_form() {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::default();
    let open = |name: &str, bytes: &[u8]| {
        let path = folder.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        Jobs::open(&path, &Reader::new(false, &options))
    };

    let lines = b"{\"matrix\": [[2]]}\n{\"matrix\": [[3]]}\n";
    let values = [2f64.to_le_bytes(), 3f64.to_le_bytes()].concat();
    let stack = npy("<f8", "False", "2, 1, 1", &values);
    for (name, bytes) in [
        ("jobs.jsonl.gz", &lines[..]),
        (
            "list.json.gz",
            b"[{\"matrix\": [[2]]}, {\"matrix\": [[3]]}]",
        ),
        ("stack.npy.gz", &stack),
        ("sweep.json.gz", b"{\"matrix\": \"stack.npy.gz\"}"),
    ] {
        let mut jobs = open(name, &gzip(bytes)).unwrap();
        assert_eq!(jobs.count(), 2, "{name}");
        let AnyProblem::Real(problem) = jobs.get(1).unwrap().problem().unwrap() else {
            panic!("{name} is real");
        };
        let product = problem.system.monodromy(&options).unwrap();
        assert_eq!(product.matrix.to_mat().unwrap()[(0, 0)], 3.0, "{name}");
    }

    let packed = gzip(lines);
    assert!(open("cut.jsonl.gz", &packed[..packed.len() - 6]).is_err());
}
