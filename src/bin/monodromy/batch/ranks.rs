//! A batch under `mpirun`. Rank 0 hands out stretches of jobs as ranks come free, and writes their
//! lines in order.
//!
//! Every rank reads the input itself. Only the main thread calls MPI, which is what
//! `MPI_THREAD_FUNNELED` allows.

use super::results::Results;
use super::{BatchArguments, Run, shard};
use crate::arguments::Common;
use crate::failure::{Failure, Result, announce, refuse};
use crate::signals;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Root, Source};
use std::collections::HashMap;
use std::io::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

/// A stretch aims to take this long.
const STRETCH: Duration = Duration::from_millis(500);
const MAX_STRETCH: u64 = 4096;
const POLL: Duration = Duration::from_micros(300);
/// The stretches, for each rank, that may wait behind a slow one. This bounds the memory of rank 0.
const BACKLOG: usize = 8;

pub fn run(arguments: &BatchArguments, common: &Common) -> Result {
    let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
        return refuse("MPI did not start; run under mpirun");
    };
    let world = universe.world();

    // A launcher that cannot talk to this MPI library leaves each task in a world of its own.
    if let Some(task) = shard::task().filter(|task| task.count > 1 && world.size() == 1) {
        let (count, cure) = (task.count, shard::CURE);
        return refuse(format!(
            "MPI does not connect the {count} tasks of the launcher; use the mpirun of this MPI \
             library or srun --mpi=pmix, or {cure}"
        ));
    }
    match Run::new(arguments, common).and_then(|mut run| take_part(&world, &mut run)) {
        // The other ranks would wait for ever.
        Err(failure @ (Failure::Refused(_) | Failure::ClosedPipe)) => {
            world.abort(announce(failure, common.json).into())
        }
        outcome => outcome,
    }
}

fn take_part(world: &SimpleCommunicator, run: &mut Run<'_>) -> Result {
    let rank = world.rank();
    let mut input = run.jobs.fingerprint().to_le_bytes();
    world.process_at_rank(0).broadcast_into(&mut input[..]);
    if input != run.jobs.fingerprint().to_le_bytes() {
        return refuse(format!(
            "rank {rank} reads other input than rank 0; put it on a shared file system"
        ));
    }
    if rank > 0 {
        return work(world, run);
    }

    let mut results = run.results()?;
    match world.size() {
        1 => run.compute(results.remaining(), &mut |lines| results.append(lines))?,
        _ => direct(world, &mut results)?,
    }
    results.finish(false)
}

/// Sends the lines of the last stretch, none at first, and receives the next. An empty stretch ends
/// the work.
fn work(world: &SimpleCommunicator, run: &mut Run<'_>) -> Result {
    let director = world.process_at_rank(0);
    let mut lines = Vec::new();
    loop {
        director.send(&lines[..]);
        let mut stretch = [0u64; 2];
        director.receive_into(&mut stretch[..]);
        if stretch[0] == stretch[1] {
            return Ok(());
        }
        lines.clear();
        let mut keep = |round: &[String]| Ok(lines.write_all(round.concat().as_bytes())?);
        run.compute(stretch[0]..stretch[1], &mut keep)?;
    }
}

fn direct(world: &SimpleCommunicator, results: &mut Results<'_>) -> Result {
    let workers = world.size() as usize - 1;
    let mut unassigned = results.remaining();
    let mut next_length: u64 = 1;
    let mut is_interrupted = false;
    // Each rank is busy with a stretch since some time, or free, or dismissed.
    let mut busy: HashMap<i32, (Range<u64>, Instant)> = HashMap::new();
    let mut free = Vec::new();
    let mut dismissed = 0;
    // The lines that cannot be written yet, by their first job.
    let mut waiting = HashMap::new();

    while dismissed < workers {
        let finished = receive(world);
        free.extend(finished.as_ref().map(|(rank, _)| *rank));
        if let Some((rank, lines)) = finished
            && let Some((stretch, began)) = busy.remove(&rank)
        {
            // A signal cuts a stretch short. The length doubles or halves, towards the intended time.
            let length = stretch.end - stretch.start;
            is_interrupted |= (lines.lines().count() as u64) < length;
            next_length = match began.elapsed() < STRETCH {
                true => (2 * length).min(MAX_STRETCH),
                false => length.div_ceil(2),
            };
            waiting.insert(stretch.start, lines);
        }
        while let Some(lines) = waiting.remove(&results.remaining().start) {
            results.append(&[lines])?;
        }

        // Each free rank gets a stretch, or at the end an empty one.
        if is_interrupted || signals::stop_request().is_some() {
            unassigned.end = unassigned.start;
        }
        let has_room = waiting.len() < BACKLOG * workers;
        while let Some(rank) = free.pop_if(|_| has_room || unassigned.is_empty()) {
            let even_part = (unassigned.end - unassigned.start).div_ceil(workers as u64);
            let (start, end) = (
                unassigned.start,
                unassigned.start + next_length.min(even_part),
            );
            unassigned.start = end;
            world.process_at_rank(rank).send(&[start, end][..]);
            if start == end {
                dismissed += 1;
            } else {
                busy.insert(rank, (start..end, Instant::now()));
            }
        }
    }
    Ok(())
}

/// A rank that has finished, if there is one, with its lines. A blocking receive would spin on a
/// core that the workers can use.
fn receive(world: &SimpleCommunicator) -> Option<(i32, String)> {
    let Some(status) = world.any_process().immediate_probe() else {
        std::thread::sleep(POLL);
        return None;
    };
    let rank = status.source_rank();
    let (bytes, _) = world.process_at_rank(rank).receive_vec::<u8>();
    Some((rank, String::from_utf8_lossy(&bytes).into_owned()))
}
