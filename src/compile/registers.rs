//! Puts the values of a trace into sixteen registers, and into cells of memory where those run out.

use super::trace::{Node, Operation, Place, Value};
use crate::arith::Smooth;

const REGISTERS: usize = 16;

pub(super) type Register = u8;

/// A place in memory.
#[derive(Clone, Copy, Debug)]
pub(super) enum Home {
    Input(Place),
    Output(Place),
    Cell(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    Register(Register),
    Memory(Home),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Copy(Register, Source),
    Store(Home, Register),
    /// A fused product is added to the first register; any other result replaces it.
    Compute(Register, Operation, Register, Source),
    /// Every register is lost.
    Call(Home, Operation, [Home; 3]),
}

pub(super) struct Allocation {
    pub(super) instructions: Vec<Instruction>,
    /// Those of constants hold their values from the start.
    pub(super) cells: Vec<f64>,
    /// For each value: its home, and the nodes that have yet to read it, the next one last.
    homes: Vec<Option<Home>>,
    readers: Vec<Vec<Value>>,
    held: [Option<Value>; REGISTERS],
}

/// Whether the processor has an instruction for it.
fn is_native(operation: Operation) -> bool {
    use Operation::{Add, Apply, Div, Fma, Most, Mul, Sub};
    matches!(operation, Add | Sub | Mul | Div | Fma | Most | Apply(Smooth::Sqrt))
}

/// The nodes that the outputs need, each output just after its value.
fn schedule(nodes: &[Node]) -> Vec<Value> {
    let mut is_needed: Vec<bool> =
        nodes.iter().map(|node| matches!(node, Node::Output(..))).collect();
    for (value, node) in nodes.iter().enumerate().rev() {
        if is_needed[value] {
            node.operands().iter().for_each(|&operand| is_needed[operand] = true);
        }
    }
    let mut order: Vec<Value> = (0..nodes.len()).filter(|&value| is_needed[value]).collect();
    order.sort_by_key(|&value| match nodes[value] {
        Node::Output(_, source) => source,
        _ => value,
    });
    order
}

impl Allocation {
    pub(super) fn new(nodes: &[Node]) -> Allocation {
        let (order, mut readers) = (schedule(nodes), vec![Vec::new(); nodes.len()]);
        for (position, &value) in order.iter().enumerate().rev() {
            nodes[value].operands().iter().for_each(|&operand| readers[operand].push(position));
        }
        let mut allocation = Allocation {
            instructions: Vec::new(),
            cells: Vec::new(),
            homes: vec![None; nodes.len()],
            readers,
            held: [None; REGISTERS],
        };
        order.into_iter().for_each(|value| allocation.place(value, nodes[value]));
        allocation
    }

    fn place(&mut self, value: Value, node: Node) {
        let mut out = None;
        match node {
            Node::Constant(bits) => _ = self.new_cell(value, f64::from_bits(bits)),
            Node::Input(place) => self.homes[value] = Some(Home::Input(place)),
            Node::Output(place, source) => {
                let register = self.fetch(source, &[]);
                self.instructions.push(Instruction::Store(Home::Output(place), register));
            }
            Node::Computed(operation, operands) if is_native(operation) => {
                out = Some(self.compute(operation, operands));
            }
            Node::Computed(operation, operands) => {
                (0..REGISTERS as Register).for_each(|register| self.evict(register));
                let homes = operands.map(|operand| self.home(operand));
                let result = self.new_cell(value, 0.0);
                self.instructions.push(Instruction::Call(result, operation, homes));
            }
        }
        for &operand in node.operands() {
            self.readers[operand].pop();
        }
        self.held = self.held.map(|held| held.filter(|&held| !self.readers[held].is_empty()));
        if let Some(out) = out {
            self.held[usize::from(out)] = Some(value);
        }
    }

    /// Returns the register of the result. The second operand may stay in memory.
    fn compute(&mut self, operation: Operation, operands: [Value; 3]) -> Register {
        let [mut a, mut b, c] = operands;
        let commutes = matches!(operation, Operation::Add | Operation::Mul | Operation::Fma);
        if commutes && self.register(a).is_none() {
            std::mem::swap(&mut a, &mut b);
        }
        let (first, second, last) = (self.fetch(a, &operands), self.source(b), self.source(c));
        let out = match last {
            Source::Register(register) if self.readers[c].first() == self.readers[c].last() => {
                register
            }
            _ => {
                let out = self.vacate(&operands);
                if operation == Operation::Fma {
                    self.instructions.push(Instruction::Copy(out, last));
                }
                out
            }
        };
        self.instructions.push(Instruction::Compute(out, operation, first, second));
        out
    }

    fn new_cell(&mut self, value: Value, content: f64) -> Home {
        self.cells.push(content);
        *self.homes[value].insert(Home::Cell(self.cells.len() - 1))
    }

    fn home(&self, value: Value) -> Home {
        self.homes[value].expect("a value that is in no register has been stored")
    }

    fn register(&self, value: Value) -> Option<Register> {
        self.held.iter().position(|&held| held == Some(value)).map(|index| index as Register)
    }

    fn source(&self, value: Value) -> Source {
        self.register(value).map_or_else(|| Source::Memory(self.home(value)), Source::Register)
    }

    /// Brings `value` into a register. It displaces none of the `kept` values.
    fn fetch(&mut self, value: Value, kept: &[Value]) -> Register {
        self.register(value).unwrap_or_else(|| {
            let register = self.vacate(kept);
            self.instructions.push(Instruction::Copy(register, Source::Memory(self.home(value))));
            self.held[usize::from(register)] = Some(value);
            register
        })
    }

    /// An empty register; or else the one that is read latest, apart from those of `kept`.
    fn vacate(&mut self, kept: &[Value]) -> Register {
        let wait = |register: &Register| match self.held[usize::from(*register)] {
            None => Some(usize::MAX),
            Some(value) if kept.contains(&value) => None,
            Some(value) => self.readers[value].last().copied(),
        };
        let register = (0..REGISTERS as Register).max_by_key(wait).unwrap_or(0);
        self.evict(register);
        register
    }

    fn evict(&mut self, register: Register) {
        if let Some(value) = self.held[usize::from(register)].take()
            && self.homes[value].is_none()
        {
            let cell = self.new_cell(value, 0.0);
            self.instructions.push(Instruction::Store(cell, register));
        }
    }
}
