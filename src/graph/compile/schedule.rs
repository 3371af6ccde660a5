//! Evaluating each relation after the ones it reads, whatever the order of the statements.

use super::compiler::{Compiler, State, Step, Stop};
use super::formula::Rule;
use crate::diagnostic::Result;

/// Forward references are followed on the call stack to this depth, and after that on the heap.
pub const DEEPEST: usize = 100;

impl Compiler<'_, '_> {
    pub fn evaluate_relations(&mut self) -> Result<()> {
        self.statement_forms = vec![Vec::new(); self.block.statements.len()];
        self.reserve_nodes();
        for statement in 0..self.block.statements.len() {
            // One error is enough for a statement.
            let _ = (self.starts[statement]..self.starts[statement + 1])
                .try_for_each(|relation| self.demand(relation));
        }
        self.checkpoint()
    }

    /// Tables that grow by steps leave gaps in the heap, which count against a large model.
    fn reserve_nodes(&mut self) {
        let (mut nodes, mut operands) = (0, 0);
        for (statement, ends) in self.block.statements.iter().zip(self.starts.windows(2)) {
            if let Rule::Stochastic(law) = &statement.rule {
                let passes = (ends[1] - ends[0]) as usize;
                nodes += passes;
                operands += passes * (1 + law.arguments.len());
            }
        }
        self.builder.reserve(self.relations.len() + nodes);
        self.nodes.reserve(nodes);
        self.node_relations.reserve(nodes);
        self.origins.reserve(nodes);
        self.operands.reserve(operands);
    }

    /// Makes sure that a relation has been evaluated.
    pub fn demand(&mut self, relation: u32) -> Step<()> {
        match self.relations[relation as usize].state {
            State::Done => Ok(()),
            State::Failed => Err(Stop::Reported),
            State::Active => Err(self.logical_cycle(relation).into()),
            State::Waiting if self.depth == usize::MAX => {
                self.pending.push(relation);
                Err(Stop::Pending)
            }
            State::Waiting if self.depth > DEEPEST => self.drive(relation),
            State::Waiting => {
                let depth = self.statement(relation).depth + 3;
                self.depth += depth;
                let outcome = self.attempt(relation);
                self.depth -= depth;
                outcome
            }
        }
    }

    /// Evaluates a relation with no further recursion: each attempt that meets a relation still
    /// waiting is abandoned, and repeated after that one.
    fn drive(&mut self, root: u32) -> Step<()> {
        let depth = std::mem::replace(&mut self.depth, usize::MAX);
        let mut stack = vec![root];
        while let Some(&relation) = stack.last() {
            let is_settled = matches!(
                self.relations[relation as usize].state,
                State::Done | State::Failed
            );
            if is_settled || !matches!(self.attempt(relation), Err(Stop::Pending)) {
                stack.pop();
                self.pending.clear();
            }
            stack.extend(self.pending.drain(..).rev());
        }
        self.depth = depth;
        self.demand(root)
    }

    fn attempt(&mut self, relation: u32) -> Step<()> {
        let entry = &mut self.relations[relation as usize];
        if std::mem::replace(&mut entry.state, State::Active) == State::Waiting {
            self.active.push(relation);
        }
        let statement = entry.statement as usize;
        let outer = std::mem::replace(
            &mut self.counters,
            self.iterations.counters(entry.iteration),
        );
        let outcome = match self.evaluate_relation(relation) {
            Err(Stop::Pending) => Err(Stop::Pending),
            Ok(()) => {
                self.active.pop();
                self.relations[relation as usize].state = State::Done;
                Ok(())
            }
            failure => {
                self.active.pop();
                self.record(failure, &self.block.statements[statement].written.counters);
                self.abandon(statement, relation);
                Err(Stop::Reported)
            }
        };
        self.counters = outer;
        outcome
    }

    /// Gives up a relation and the rest of its statement, which would mostly repeat the error.
    fn abandon(&mut self, statement: usize, relation: u32) {
        self.relations[relation as usize].state = State::Failed;
        if self.abandoned.insert(statement) {
            let siblings = &mut self.relations
                [self.starts[statement] as usize..self.starts[statement + 1] as usize];
            for sibling in siblings
                .iter_mut()
                .filter(|sibling| sibling.state == State::Waiting)
            {
                sibling.state = State::Failed;
            }
        }
    }
}
