package cli

import (
	"os"
	"strings"
	"testing"
)

// withSources changes to a directory that has a few source files.
func withSources(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"o.star": "def init(a = 0, b = 0):\n    require(a >= 0, 'negative')\n    self.n = a - b\n" +
			"def n():\n    return self.n, now()\n" +
			"def echo(*args, **kwargs):\n    return [args, kwargs]\n" +
			"def stop(reason):\n    fail(reason)\n" +
			"def ask(whom):\n    call(whom, 'hello', 1)\n" +
			"def count(n):\n    for i in range(n):\n        self.n += 1\n",
		"endless.star": "def spin():\n    while True:\n        pass\ndef dive(n):\n    return 1 + dive(n + 1)\n",
		"latin.star":   "# caf\xe9\ndef f():\n    return 'caf\xe9'\n",
		"bad.star":     "def f():\n    return 1 / 2\n",
		"o_test.star":  "def test_good():\n    print('\\x1b[2J')\ndef test_bad():\n    assert_eq(1, 2)\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestArgumentsAreJSONOrWords(t *testing.T) {
	withSources(t)
	const huge = "-123456789012345678901234567890123456789"
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{huge, "-1", "0"}, `[[` + huge + `,-1,0],{}]`},
		{[]string{"bob", "007", "", "a b", `"5"`, `"a=b"`, "1=2", "@bob"}, `[["bob","007","","a b","5","a=b","1=2","@bob"],{}]`},
		{[]string{"true", "null", `{"z": [1], "a": {}}`}, `[[true,null,{"z":[1],"a":{}}],{}]`},
		{[]string{"n=-5", "s=a=b", "e="}, `[[],{"n":-5,"s":"a=b","e":""}]`},
		{[]string{"--gas", "90000000", "-5", "--", "-x"}, `[[-5,"-x"],{}]`},
	} {
		stdout, stderr, code := invoke(t, "", append([]string{"--json", "run", "o.star", "echo"}, c.args...)...)
		if code != 0 || !strings.Contains(stdout, `"value":`+c.want+`,`) {
			t.Errorf("%q: exit %d, %s%.400s", c.args, code, stderr, stdout)
		}
	}
}

func TestCommandsForObjectsSayWhatHappened(t *testing.T) {
	withSources(t)
	for _, c := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"run o.star n --init 1 --init b=3 --time 7", 0, "(-2, 7)\n", ""},
		{"run o.star echo @o.star", 0, "[(<code ", ""},
		{"run o.star echo False", 0, `"False"`, "the value is written false"},
		{"run o.star echo \x1b[2J", 0, `"\x1b[2J"`, ""},
		{"run o.star stop \x1b[2J --trace", 3, "", `\x1b[2J` + "\n    o.star:9: fail(reason)"},
		{"run o.star n --init -1", 3, "", "init takes its arguments from --init"},
		{"run o.star nothing", 3, "", "its methods are ask, count, echo, n, stop\n"},
		{"run o.star ask 99", 3, "", "o.star:11: call(whom, 'hello', 1)\n    there is no object 99, to which 14 sent hello(1)"},
		{"run endless.star spin --gas 8000000", 3, "", "endless.star:2: while True:"},
		{"run endless.star dive 0 --json", 3, `"source":"endless.star:5: return 1 + dive(n + 1)"`, ""},
		{"run o.star count 200000", 0, "None", "the default limit is 8000000: as a transaction it needs --gas"},
		{"run o.star n --gas 5", 3, "", "out of gas, with a limit of 5\n    pass --gas"},
		{"run bad.star f", 1, "", "bad.star:2:14: "},
		{"run latin.star f", 1, "", "latin.star:3:12: this string is not UTF-8"},
		{"deploy missing.star", 1, "", "no such file"},
		{"compile o.star --json", 0, `"signature":"init(a=..., b=...)"`, ""},
		{"compile o.star -o o.star", 2, "", "would replace a source file"},
		{"call 14 m 1.5", 2, "", "smallest unit"},
		{"call 14 m {to:1}", 2, "", "is not JSON"},
		{"call 14 m a=1 2", 2, "", "follows a keyword"},
		{"call 14 m a=1 a=2", 2, "", "given twice"},
		{"call 14 m \xff", 2, "", "not UTF-8"},
		{"call 0 m", 2, "", "reserved"},
		{"query 14 m --at 0", 2, "", "start at 1"},
		{"atomic 14 m +", 2, "", "step 2 is incomplete"},
		{"trace 2 --limit 5001", 2, "", "5000"},
		{"test .", 1, "1 passed, 1 failed", ""},
		{"test o_test.star --run good", 0, `\x1b[2J`, ""},
		{"test o_test.star --run bad --json", 1, `"outcome":"failed","failure":"o_test.star:4:14: got 1, want 2`, ""},
		{"test o_test.star --run neither", 1, "", "no test's name matches"},
		{"test o.star", 1, "", "has no tests"},
	} {
		stdout, stderr, code := invoke(t, "", strings.Fields(c.args)...)
		if code != c.code || !strings.Contains(stdout, c.stdout) || !strings.Contains(stderr, c.stderr) || strings.Contains(stdout+stderr, "\x1b") {
			t.Errorf("%q: exit %d, stdout %.300q, stderr %q", c.args, code, stdout, stderr)
		}
	}
}
