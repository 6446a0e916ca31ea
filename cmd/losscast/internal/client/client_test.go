package client

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for address, want := range map[string]string{
		"r1":                          "http://r1:10094 ",
		"r1:80#ge-1/1#7":              "http://r1:80 ge-1/1#7",
		"[2001:db8::1]#wan":           "http://[2001:db8::1]:10094 wan",
		"https://proxy/routers/1#a b": "https://proxy/routers/1 a b",
	} {
		agent, queue, err := parse(address)
		if got := fmt.Sprint(agent, " ", queue); err != nil || got != want {
			t.Errorf("parse(%q) = %q, %v; want %q", address, got, err, want)
		}
	}
}

func TestHop(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch _, password, _ := r.BasicAuth(); {
		case password != "sesame":
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/api/v1/queues":
			fmt.Fprint(w, `{"queues": [{"queue": "a&b"}, {"queue": "idle"}]}`)
		case r.FormValue("name") == "a&b":
			fmt.Fprint(w, `{"prediction": {"loss_ratio": 0.5, "delay_distribution": {"step": 1, "shares": [1]}}}`)
		case r.FormValue("name") == "idle":
			fmt.Fprint(w, `{"reason": {"text": "nothing came"}}`)
		default:
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	file := filepath.Join(t.TempDir(), "http.yml")
	if err := os.WriteFile(file, []byte("basic_auth: {username: ops, password: sesame}"), 0o600); err != nil {
		t.Fatal(err)
	}

	withPassword := strings.Replace(server.URL, "//", "//ops:sesame@", 1)
	for _, c := range []struct{ file, address, says string }{
		{file, server.URL + "#a&b", ""},
		{"", withPassword + "#a&b", ""},
		{"", server.URL + "#a&b", "--http.config.file"},
		{file, server.URL, `["a&b" "idle"]: name one`},
		{file, server.URL + "#idle", "no prediction: nothing came"},
		{"", withPassword + "#other", "is this a losscast agent"},
	} {
		client, err := New(c.file)
		if err != nil {
			t.Fatal(err)
		}
		hop := client.Hop(t.Context(), c.address)
		if !strings.Contains(hop.Error, c.says) || hop.Loss.Known() != (c.says == "") || strings.Contains(hop.Name+hop.Error, "sesame") {
			t.Errorf("%s: %+v, want it to say %q", c.address, hop, c.says)
		}
	}
}
