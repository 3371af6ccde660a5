//! Runs an update in only a share of the sweeps, chosen at random.

use std::sync::Arc;

use rand::Rng as _;

use crate::sampler::metric::Metric;
use crate::sampler::update::{Context, Probe, Update, Worker};

/// Scalar updates get at most this much work for each unit that the block gets.
const WORK_BESIDE_BLOCK: f64 = 0.5;

struct Occasional {
    update: Arc<dyn Update>,
    share: f64,
}

struct OccasionalWorker {
    worker: Box<dyn Worker>,
    share: f64,
}

/// Where every node has many children, a round of scalar updates costs far more than the block
/// that also moves those nodes, and achieves far less.
pub fn thin_beside(block: &dyn Update, updates: &mut [Arc<dyn Update>]) {
    let members = block.assignment().1;
    let is_covered = |update: &Arc<dyn Update>| {
        update.cost() > 0.0
            && update
                .assignment()
                .1
                .iter()
                .all(|node| members.contains(node))
    };
    let cost: f64 = updates
        .iter()
        .filter(|update| is_covered(update))
        .map(|update| update.cost())
        .sum();
    let share = WORK_BESIDE_BLOCK * block.cost() / cost;
    for update in updates
        .iter_mut()
        .filter(|update| share < 1.0 && is_covered(update))
    {
        *update = occasionally(Arc::clone(update), share);
    }
}

pub fn occasionally(update: Arc<dyn Update>, share: f64) -> Arc<dyn Update> {
    Arc::new(Occasional { update, share })
}

impl Update for Occasional {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(OccasionalWorker {
            worker: Arc::clone(&self.update).worker(),
            share: self.share,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        self.update.assignment()
    }
}

impl Worker for OccasionalWorker {
    fn begin(&mut self, context: &mut Context, guess: Option<&Metric>) -> bool {
        self.worker.begin(context, guess)
    }

    fn wander(&mut self, context: &mut Context, heat: f64) {
        self.worker.wander(context, heat);
    }

    fn step(&mut self, context: &mut Context) {
        if context.rng.random_bool(self.share) {
            self.worker.step(context);
        }
    }

    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        self.worker.probe(context)
    }

    fn save(&self) -> Vec<u8> {
        self.worker.save()
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        self.worker.load(saved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampler::update::Phase;
    use crate::sampler::walker::stream;

    /// It cannot begin, and writes the heat at which it wanders.
    struct Witness;

    impl Worker for Witness {
        fn begin(&mut self, _: &mut Context, _: Option<&Metric>) -> bool {
            false
        }

        fn step(&mut self, _: &mut Context) {}

        fn wander(&mut self, context: &mut Context, heat: f64) {
            context.memory[0] = heat;
        }
    }

    #[test]
    fn only_steps_are_left_out() {
        let mut worker = OccasionalWorker {
            worker: Box::new(Witness),
            share: 0.0,
        };
        let (mut memory, mut rng) = ([0.0], stream(1, 0));
        let mut context = Context::new(&mut memory, &mut rng, Phase::default());
        assert!(!worker.begin(&mut context, None));
        worker.wander(&mut context, 4.0);
        assert_eq!(memory, [4.0]);
    }
}
