package startest

import (
	"os"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
)

const object = `
LIMIT = 3

def double(x):
    return 2 * x

def who():
    return caller, now()

def echo(*args, **kwargs):
    return args, kwargs

def tell(someone, n):
    emit("told", n)
    require(n <= LIMIT, "too many")  # not "few"
    return call(someone, "hear", n, loudly = True)

def spin():
    while True:
        pass
`

// inFile loads a test file that has the given text after a load of the object above.
func inFile(t *testing.T, text string) (*Suite, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, content := range map[string]string{
		"object.star": object,
		"broken.star": "def f():\n    return 1.5\n",
		"a_test.star": `load("object.star", "Kind", "LIMIT", "double", "who")` + "\n" + text,
	} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load("a_test.star")
}

func TestWhatATestCanDo(t *testing.T) {
	suite, err := inFile(t, `
def test_callers_and_time():
    set_time(5)
    o, alice = deploy(Kind), user()
    assert_eq(o, 14)
    assert_eq(call(o, "who"), (1, 5))
    act_as(alice)
    set_time(now() + 1)
    assert_eq(call(o, "who"), (alice, 6))
    act_as(None)
    assert_eq(call(o, "who")[0], 1)

def test_values_come_back_as_they_went():
    o = deploy(Kind)
    assert_eq(o, 14)  # each test has its own kernel
    args = (None, True, -(1 << 200), "é\n", (1,), [[]], {(1, 2): {"a": False}}, Kind)
    assert_eq(repr(call(o, "echo", method = 1, *args)), repr((args, {"method": 1})))

def test_users_hear_and_aborts_emit_nothing():
    o, alice = deploy(Kind), user()
    act_as(alice)
    assert_eq(call(o, "tell", alice, LIMIT), None)
    assert_aborts(lambda: call(o, "tell", alice, double(LIMIT)), "too many")
    assert_eq(externals(), [("told", 3)])
    assert_eq(history(alice), [(o, "hear", (3,), {"loudly": True})])

def test_gas():
    assert_aborts(lambda: call(deploy(Kind), "spin"), "out of gas")
    assert_eq(gas_used(), 2000000)
`)
	if err != nil || len(suite.Tests) != 4 {
		t.Fatal(suite, err)
	}
	for _, test := range suite.Tests {
		if result := suite.Run(test, 2_000_000); result.Failure != nil {
			t.Errorf("%s: %v", test, result.Failure)
		}
	}
}

func TestAFailureSaysWhereAndWhy(t *testing.T) {
	for body, says := range map[string]string{
		`assert_eq([1], [True])`:              "got [1], want [True]",
		`require(0, "no good")`:               "no good",
		`fail("stop")`:                        "stop",
		`call(deploy(Kind), "tell", 14, 9)`:   "aborted: too many (object.star:15:",
		`assert_aborts(lambda: deploy(Kind))`: "nothing aborted",
		`assert_aborts(lambda: call(deploy(Kind), "tell", 1, 9), "few")`: `expected an abort with "few", but it aborted: too many`,
		`assert_aborts(lambda: [][0])`:                                   "out of range",
		`assert_aborts(deploy(Kind))`:                                    "write assert_aborts(lambda:",
		`act_as(deploy(Kind))`:                                           "and got 14: nobody can act as another object",
		`call(0, "m")`:                                                   "as deploy and user return, and got 0",
		`call(14)`:                                                       "got 1 arguments, want 2",
		`deploy("object.star")`:                                          "get a kind of object with load",
		`deploy(Kind, 1)`:                                                "and was given 1\n", // and no line of the compiler's own library
		`deploy(Kind, 1.5)`:                                              "type float cannot be passed",
		`x = []; x.append(x); deploy(Kind, x)`:                           "too deeply nested",
		`user(); set_time(0)`:                                            "time never goes back",
		`history(99)`:                                                    "there is no object 99",
		`print(caller)`:                                                  "caller exists only inside an object",
		`test_it()`:                                                      "stack overflow",
		`[0 for _ in range(1 << 40) if False]`:                           "too many steps",
	} {
		suite, err := inFile(t, "def test_it():\n    "+body+"\n")
		if err != nil {
			t.Fatal(err)
		}
		result := suite.Run("test_it", kernel.DefaultGas)
		if result.Failure == nil || !strings.HasPrefix(result.Failure.Error(), "a_test.star:3:") || !strings.Contains(result.Failure.Error(), says) {
			t.Errorf("%s: %v", body, result.Failure)
		}
		if aborted := strings.HasPrefix(says, "aborted"); aborted && len(result.Trace.GetEvents()) == 0 {
			t.Errorf("%s: no trace", body)
		}
	}
}

func TestABadFileRunsNothing(t *testing.T) {
	for text, says := range map[string]string{
		"def check():\n    pass":            "a_test.star has no tests",
		"def test_it(x):\n    pass":         "a_test.star:2:5: a test takes no parameters",
		"def test_it():\n    assert 1 == 1": "a_test.star:3:",
		"def test_it():\n    nothing()":     "a_test.star:3:5: undefined: nothing",
		"# caf\xe9\nx = 'caf\xe9'":          "a_test.star:3:5: this string is not UTF-8",
		"o = deploy(Kind)":                  "a_test.star:2:11: deploy works only within a test",
		`load("broken.star", "Broken")`:     "broken.star:2:12: there are no floats",
		`load("missing.star", "Missing")`:   "a_test.star:2:1: cannot load missing.star",
		"load('a_test.star', y='x')\nx = 1": "a_test.star:2:1: cannot load a_test.star: files load each other",
	} {
		if _, err := inFile(t, text+"\n"); err == nil || !strings.HasPrefix(err.Error(), says) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
