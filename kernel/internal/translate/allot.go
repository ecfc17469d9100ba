package translate

import "github.com/sendkernel/sendkernel/kernel/internal/atoms"

// allot renumbers the registers of r so that few are needed. As every jump leads forward, a register
// is free once the last operation that names it is past.
func allot(r *Routine) {
	last, renamed := make([]int, r.Registers), make([]int, r.Registers)
	for i, op := range r.Ops {
		for _, old := range op.registers() {
			last[old] = i
		}
	}
	for i := range atoms.ContextSize {
		renamed[i] = i
	}
	var free []int
	r.Registers = atoms.ContextSize
	for i := range r.Ops {
		op := &r.Ops[i]
		named := op.registers()
		if renamed[op.To] == 0 {
			if len(free) == 0 {
				free, r.Registers = append(free, r.Registers), r.Registers+1
			}
			renamed[op.To], free = free[len(free)-1], free[:len(free)-1]
		}
		op.To, op.A, op.B = uint16(renamed[op.To]), op.A.renamed(renamed), op.B.renamed(renamed)
		for _, old := range named {
			if old >= atoms.ContextSize && last[old] == i {
				free, last[old] = append(free, renamed[old]), -1
			}
		}
	}
}

// registers returns the registers that op names, with 0 for a constant.
func (op Op) registers() [3]int {
	return [...]int{int(op.To), op.A.Index() * (1 - op.A.Bank()), op.B.Index() * (1 - op.B.Bank())}
}

func (o Operand) renamed(to []int) Operand {
	if o.Bank() == 1 {
		return o
	}
	return register(to[o.Index()])
}
