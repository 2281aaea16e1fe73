//! Puts the values of a trace into sixteen registers, and into cells of memory where those run out.

use super::trace::{Node, Operation, Place, Value};
use crate::arith::Smooth;

const REGISTERS: usize = 16;

pub(super) type Register = u8;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Read(Register, Place),
    Write(Place, Register),
    /// From a cell, and to one.
    Load(Register, usize),
    Store(usize, Register),
    /// The result's register is that of no operand, unless the last.
    Compute(Register, Operation, [Register; 3]),
    /// On operands in cells. The result is in register 0, and the others are lost.
    Call(Operation, [usize; 3]),
}

pub(super) struct Allocation {
    pub(super) instructions: Vec<Instruction>,
    /// Those of constants hold their values from the start.
    pub(super) cells: Vec<f64>,
    /// For each value: its cell, and the nodes that have yet to read it, the next one last.
    homes: Vec<Option<usize>>,
    readers: Vec<Vec<Value>>,
    held: [Option<Value>; REGISTERS],
}

/// Whether the processor has an instruction for it.
fn is_native(operation: Operation) -> bool {
    use Operation::{Add, Apply, Div, Fma, Mul, Sub};
    matches!(operation, Add | Sub | Mul | Div | Fma | Apply(Smooth::Sqrt))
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
        let (out, instruction) = match node {
            Node::Constant(x) => {
                self.new_cell(value, x);
                return;
            }
            Node::Input(place) => {
                let out = self.vacate(&[]);
                (Some(out), Instruction::Read(out, place))
            }
            Node::Output(place, source) => {
                (None, Instruction::Write(place, self.fetch(source, &[])))
            }
            Node::Computed(operation, operands) if is_native(operation) => {
                let registers = operands.map(|operand| self.fetch(operand, &operands));
                let is_last_use =
                    self.readers[operands[2]].first() == self.readers[operands[2]].last();
                let out = if is_last_use { registers[2] } else { self.vacate(&operands) };
                (Some(out), Instruction::Compute(out, operation, registers))
            }
            Node::Computed(operation, operands) => {
                (0..REGISTERS as Register).for_each(|register| self.evict(register));
                let cell = |operand: Value| self.homes[operand].expect("every value was stored");
                (Some(0), Instruction::Call(operation, operands.map(cell)))
            }
        };
        self.instructions.push(instruction);
        for &operand in node.operands() {
            self.readers[operand].pop();
        }
        self.held = self.held.map(|held| held.filter(|&held| !self.readers[held].is_empty()));
        if let Some(out) = out {
            self.held[usize::from(out)] = Some(value);
        }
    }

    fn new_cell(&mut self, value: Value, content: f64) -> usize {
        self.homes[value] = Some(self.cells.len());
        self.cells.push(content);
        self.cells.len() - 1
    }

    /// The register of `value`. It displaces none of the `kept` values.
    fn fetch(&mut self, value: Value, kept: &[Value]) -> Register {
        if let Some(register) = self.held.iter().position(|&held| held == Some(value)) {
            return register as Register;
        }
        let register = self.vacate(kept);
        let cell = self.homes[value].expect("a value is in a register or a cell");
        self.instructions.push(Instruction::Load(register, cell));
        self.held[usize::from(register)] = Some(value);
        register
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
