package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
)

type birthJSON struct {
	Object   string       `json:"object"`
	Index    kernel.Index `json:"index"`
	Time     int64        `json:"time"`
	Program  string       `json:"program"`
	Withheld bool         `json:"withheld"`
	Creator  string       `json:"creator,omitempty"`
	jsonform.Call
	Checkpoint checkpointJSON `json:"checkpoint"`
}

// verifyBirth holds a proof to a source file, and to an object if one is named.
func (a *app) verifyBirth(path, pinPath, source, named string) (err error) {
	if source == "" {
		return usagef("--object is for the proof of a birth, which also needs --source FILE.star")
	}
	var object kernel.Identity
	if named != "" {
		if object, err = a.object(named); err != nil {
			return err
		}
	}
	data, pin, err := readProof(path, pinPath)
	if err != nil {
		return err
	}
	program, err := compileFile(source)
	if err != nil {
		return err
	}
	birth, err := client.VerifyBirth(data, pin, &client.Program{Code: program.Code})
	switch {
	case errors.Is(err, client.ErrOtherProgram):
		return fmt.Errorf("%s: %w\nA program covers the names and line numbers of its files too, so use an exact copy of them", source, err)
	case err != nil:
		return proofError(path, err)
	case named != "" && object != birth.Object:
		return fmt.Errorf("%s is the proof of the birth of %v, not of %v", path, birth.Object, object)
	}
	result := birthJSON{
		Object: birth.Object.String(), Index: birth.Index, Time: birth.Time.UnixMilli(), Program: program.Code.Hash().String(),
		Withheld: birth.Withheld, Checkpoint: newCheckpointJSON(birth.Checkpoint),
	}
	call := initOf(birth)
	if !birth.Withheld {
		entry := client.Entry{Position: 1, Object: birth.Object, Caller: birth.Creator, Message: client.Whole(call.Value())}
		result.Creator, result.Call = birth.Creator.String(), jsonform.Plain().Entry(entry).Call
	}
	return a.print(result, func(w io.Writer) {
		row(w, "object", result.Object)
		row(w, "program", "that of "+source)
		if birth.Withheld {
			row(w, "call", "not disclosed, so nothing is known of the state that it began with")
		} else {
			row(w, "creator", result.Creator)
			row(w, "call", call)
		}
		row(w, "index", birth.Index)
		row(w, "time", birth.Time.Format(timeLayout))
		result.Checkpoint.write(w)
	})
}

func initOf(birth client.Birth) value.Message {
	call := value.Message{Method: value.Init}
	for _, arg := range birth.Args {
		whole, _ := arg.Get()
		call.Args = append(call.Args, whole)
	}
	for _, name := range slices.Sorted(maps.Keys(birth.Keywords)) {
		whole, _ := birth.Keywords[name].Get()
		call.Keywords = append(call.Keywords, value.Keyword{Name: name, Value: whole})
	}
	return call
}
