package main

import (
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/bench/system"
)

func TestMain(m *testing.M) {
	system.BeNode()
	m.Run()
}

// Each system must start, move money, and end with the right balances.
func TestEverySystemIsMeasured(t *testing.T) {
	o := &options{
		sendNode: "../bin/send-node", dir: os.TempDir(), chart: filepath.Join(t.TempDir(), "chart.svg"),
		works: "single", repeats: 1, duration: 200 * time.Millisecond,
	}
	var out strings.Builder
	if err := compare(t.Context(), o, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(o.chart)
	if err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Ranges []struct{} `xml:"line"`
	}
	if err := xml.Unmarshal(data, &svg); err != nil || len(svg.Ranges) != len(all) {
		t.Errorf("the chart has %d bars: %v", len(svg.Ranges), err)
	}
	for _, name := range all {
		if !strings.Contains(out.String(), "\n| "+string(name)) {
			t.Errorf("%s is not in\n%s", name, &out)
		}
	}
}

func TestMediansSpreadsAndRatios(t *testing.T) {
	rates := func(s system.Name, values ...float64) *trial {
		result := &trial{work: works[0], system: s}
		for _, v := range values {
			result.samples = append(result.samples, sample{perSecond: v, memoryBytes: uint64(v) << 20})
		}
		return result
	}
	var out strings.Builder
	row{rates(system.SendKernel, 900, 1100, 1000), rates(system.Etcd, 300, 100)}.print(&out)
	for _, want := range []string{"| SendKernel | 1000 | 0.00 | 0.00 | 20% | 1.00 | 0 | 0 | 0 | 1100 |", "| etcd | 200 | 0.00 | 0.00 | 100% | 5.00 |"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%s is not in\n%s", want, &out)
		}
	}
}
