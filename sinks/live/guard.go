package live

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
)

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard lets through only requests that read, name a known host and carry the token.
type guard struct {
	next   http.Handler
	hosts  map[string]bool
	token  string
	cookie http.Cookie
}

func newGuard(o Options, next http.Handler) *guard {
	g := &guard{next: next, token: o.Token, hosts: map[string]bool{"localhost": true}}
	for _, host := range o.Hosts {
		g.hosts[hostName(host)] = true
	}
	// Browsers send a host's cookies to all of its ports. The token may open NATS too, so the cookie is not the token.
	sum := sha256.Sum256([]byte("spikefall live page\x00" + o.Token))
	g.cookie = http.Cookie{Value: hex.EncodeToString(sum[:]), Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	return g
}

func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.TrimSuffix(strings.ToLower(strings.Trim(host, "[]")), ".")
}

// knows stops DNS rebinding, in which a foreign page reaches the server under a name of its own.
func (g *guard) knows(host string) bool {
	name := hostName(host)
	if address, err := netip.ParseAddr(name); err == nil && (address.IsLoopback() || g.token != "") {
		return true
	}
	return name != "" && g.hosts[name]
}

// same compares hashes, so that the time taken tells neither content nor length.
func same(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}

// cookieName holds the port, so that two servers on one machine do not replace each other's cookie.
func cookieName(r *http.Request) string {
	_, port, _ := net.SplitHostPort(r.Host) // empty for the default port
	return "spikefall" + port
}

func (g *guard) admits(r *http.Request) bool {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") && same(token, g.token) {
		return true
	}
	cookie, err := r.Cookie(cookieName(r))
	return err == nil && same(cookie.Value, g.cookie.Value)
}

func (g *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", policy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
	switch {
	case !g.knows(r.Host):
		http.Error(w, fmt.Sprintf("this server does not answer to the name %.100q; open it by its address, or as localhost", hostName(r.Host)),
			http.StatusForbidden)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		h.Set("Allow", "GET, HEAD")
		http.Error(w, "the page is read-only; use GET", http.StatusMethodNotAllowed)
	case g.token == "" || r.URL.Path == "/healthz":
		g.next.ServeHTTP(w, r)
	case same(r.URL.Query().Get("token"), g.token):
		cookie := g.cookie
		cookie.Name, cookie.Secure = cookieName(r), r.TLS != nil
		http.SetCookie(w, &cookie)
		if r.URL.Path != "/" {
			g.next.ServeHTTP(w, r)
			return
		}
		h.Set("Location", "./") // takes the token out of the address bar
		w.WriteHeader(http.StatusSeeOther)
	case g.admits(r):
		g.next.ServeHTTP(w, r)
	default:
		h.Set("WWW-Authenticate", `Bearer realm="spikefall"`)
		http.Error(w, "this server needs its token; open /?token=TOKEN, or send the header Authorization: Bearer TOKEN", http.StatusUnauthorized)
	}
}
