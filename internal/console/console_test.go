package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"strings"
	"testing"
)

func get(target, etag string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, target, nil)
	r.Header.Set("If-None-Match", etag)
	Serve(w, r)
	return w
}

// It starts at the page and follows every reference, as a browser would.
func TestThePageReachesEveryFileAndNothingElse(t *testing.T) {
	reference := regexp.MustCompile(`(?:from '|import\('|src="|<link [^>]*href=")([^'"]+)`)
	reached := make(map[string]bool)
	var visit func(target string)
	visit = func(target string) {
		if reached[target] {
			return
		}
		reached[target] = true
		w := get(target, "")
		if h := w.Header(); w.Code != http.StatusOK || h.Get("Content-Security-Policy") != policy || h.Get("Content-Type") == typeOf("") {
			t.Fatalf("%s: %d with %v", target, w.Code, h)
		}
		for _, match := range reference.FindAllStringSubmatch(w.Body.String(), -1) {
			visit(path.Join(path.Dir(target), match[1]))
		}
	}
	visit("/")
	err := fs.WalkDir(static, "static", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && name != "static/index.html" && !reached["/console"+strings.TrimPrefix(name, "static")] {
			t.Errorf("nothing uses %s", name)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFileIsSentAgainOnlyIfItDiffers(t *testing.T) {
	etag := get("/", "").Header().Get("ETag")
	if same, other := get("/", etag).Code, get("/console/main.js", etag).Code; same != http.StatusNotModified || other != http.StatusOK {
		t.Fatalf("the same file got %d, and another %d", same, other)
	}
}

func TestOnlyFilesAreServed(t *testing.T) {
	for _, target := range []string{"/console/", "/console/lib", "/console/nothing.js", "/console/../console.go", "/main.js"} {
		if code := get(target, "").Code; code != http.StatusNotFound {
			t.Errorf("%s: %d", target, code)
		}
	}
}
