package examples

import (
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/lang/startest"
	"github.com/sendkernel/sendkernel/kernel"
)

func TestEveryExamplePassesItsTestsAndIsListed(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	dirs, _ := Files.ReadDir(".")
	for _, dir := range dirs {
		t.Run(dir.Name(), func(t *testing.T) {
			t.Parallel()
			if !strings.Contains(string(readme), "]("+dir.Name()+")") {
				t.Error("README.md does not list it")
			}
			files, _ := fs.Glob(Files, path.Join(dir.Name(), "*_test.star"))
			if len(files) == 0 {
				t.Error("it has no tests")
			}
			for _, file := range files {
				runFile(t, file)
			}
		})
	}
}

func runFile(t *testing.T, file string) {
	suite, err := startest.Load(file)
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range suite.Tests {
		if result := suite.Run(test, kernel.DefaultGas); result.Failure != nil {
			t.Errorf("%s:\n%v", test, result.Failure)
		}
	}
}
