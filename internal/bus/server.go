package bus

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/schema"
)

// The server's name tells clients that it runs inside spikefall, whether its store ends with its command, and whether
// that command is its only client.
const (
	embeddedName  = "spikefall"
	temporaryName = "spikefall-temporary"
	privateName   = "spikefall-private"
)

func (b *Bus) embedded() bool {
	return slices.Contains([]string{embeddedName, temporaryName, privateName}, b.Conn.ConnectedServerName())
}

// storageOf keeps spikes out of a temporary store, where they would be written only to be purged a moment later.
// Their stream is small, and goes with its run. A private server has next to nothing else.
func (b *Bus) storageOf(stream string) jetstream.StorageType {
	if name := b.Conn.ConnectedServerName(); name == privateName || name == temporaryName && strings.HasPrefix(stream, SpikeStream("")) {
		return jetstream.MemoryStorage
	}
	return jetstream.FileStorage
}

// syncInterval bounds what a power cut takes without Sync. The server's default of two minutes would leave spikes at
// risk for as long as a large run's tables wait for their commit.
const syncInterval = 10 * time.Second

// ServerOptions configures the embedded server.
type ServerOptions struct {
	Store  string // folder for the streams; "" is a temporary one, removed by Close
	Listen string // host:port; "" opens no socket
	Token  string
	TLS    *tls.Config
	Sync   bool // sync every write to disk
	Log    *slog.Logger
}

// Server is a NATS server with JetStream inside this process.
type Server struct {
	nats    *server.Server
	options ServerOptions
	release func() error
	log     *serverLog
}

// StartServer starts the server. It refuses a store that another process is using.
func StartServer(o ServerOptions) (_ *Server, err error) {
	s := &Server{options: o, log: &serverLog{log: o.Log, failed: make(chan struct{})}}
	config := &server.Options{
		ServerName: embeddedName, NoSigs: true, JetStream: true, SyncAlways: o.Sync, DontListen: o.Listen == "",
		Authorization: o.Token, TLSConfig: o.TLS, TLSTimeout: 5,
		// Streams reserve their size limit, which they seldom reach. Without this, the free disk space at start-up
		// would limit the number of runs.
		JetStreamMaxStore: 1 << 50, JetStreamMaxMemory: 1 << 50,
	}
	switch {
	case o.Store != "":
		config.SyncInterval = syncInterval
	case o.Listen != "":
		config.ServerName = temporaryName
	default:
		config.ServerName = privateName
	}
	if o.Listen != "" {
		host, port, err := net.SplitHostPort(o.Listen)
		if err == nil {
			config.Port, err = strconv.Atoi(port)
		}
		if err != nil {
			return nil, fmt.Errorf("--listen %s: not an address; write host:port, such as 127.0.0.1:4222", o.Listen)
		}
		if config.Host = host; config.Port == 0 {
			config.Port = server.RANDOM_PORT
		}
	}
	if config.StoreDir, s.release, err = takeStore(o.Store); err != nil {
		return nil, err
	}
	if s.nats, err = server.NewServer(config); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot start NATS: %w", err), s.release())
	}
	s.nats.SetLogger(s.log, false, false)
	s.nats.Start()
	for s.Err() == nil && !s.ready() {
		time.Sleep(time.Millisecond)
	}
	if err := s.Err(); err != nil {
		_ = s.Close() // the failure to start is the error to report
		return nil, fmt.Errorf("cannot start NATS: %w", err)
	}
	return s, nil
}

func (s *Server) ready() bool {
	return s.options.Listen == "" || s.nats.Addr() != nil
}

// takeStore locks the store, because two servers on one folder both acknowledge writes and lose some.
func takeStore(dir string) (_ string, release func() error, err error) {
	if removeAbandonedStores(); dir == "" {
		return makeTemporaryStore()
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	locked := false
	if err = os.MkdirAll(dir, 0o750); err == nil {
		locked, err = lock.TryLock()
	}
	if err != nil {
		return "", nil, fmt.Errorf("cannot use the store: %w; give a writable folder with --store", err)
	}
	if !locked {
		return "", nil, fmt.Errorf("%s: another spikefall is using this store; stop it, join it with --nats, or give another --store", dir)
	}
	if err := checkVersion(dir); err != nil {
		return "", nil, errors.Join(err, lock.Unlock())
	}
	return dir, lock.Unlock, nil
}

// checkVersion keeps this server's hands off files that a newer one wrote.
func checkVersion(dir string) error {
	path := filepath.Join(dir, "version")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && len(text) == 0) {
		return os.WriteFile(path, fmt.Appendln(nil, schema.Version), 0o600)
	} else if err != nil {
		return err
	}
	version, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return fmt.Errorf("%s: not a spikefall store's version file; give another --store", path)
	}
	if version > schema.Version {
		return &schema.NewerError{What: "the store " + dir, Version: version}
	} else if version < schema.Version {
		return os.WriteFile(path, fmt.Appendln(nil, schema.Version), 0o600) // an older one would drop what this one adds
	}
	return nil
}

// Connect returns a connection that needs no socket.
func (s *Server) Connect() (*nats.Conn, error) {
	return nats.Connect("", nats.InProcessServer(s.nats), nats.Token(s.options.Token), nats.Timeout(time.Minute),
		nats.MaxReconnects(-1), nats.ReconnectWait(10*time.Millisecond), nats.ReconnectBufSize(-1), nats.IgnoreDiscoveredServers(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			s.options.Log.Warn("NATS reports an error", "error", err)
		}))
}

// URL returns the address at which the server listens.
func (s *Server) URL() string { return s.nats.ClientURL() }

// Failed is closed when the server can no longer work, for instance because its disk is full.
func (s *Server) Failed() <-chan struct{} { return s.log.failed }

// Err returns why the server failed, or nil.
func (s *Server) Err() error {
	select {
	case <-s.log.failed:
		return s.log.cause
	default:
		return nil
	}
}

// Close stops the server and releases its store.
func (s *Server) Close() error {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
	return s.release()
}

// serverLog passes the server's warnings on, and picks out those that it cannot recover from.
type serverLog struct {
	log    *slog.Logger
	once   sync.Once
	cause  error
	failed chan struct{}
}

func (l *serverLog) Fatalf(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if strings.Contains(text, "listening") {
		text += "; stop what uses that port, or give another with --listen"
	}
	l.fail(errors.New(text))
}

func (l *serverLog) Errorf(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if lower := strings.ToLower(text); strings.Contains(lower, "no space left") || strings.Contains(lower, "out of space") ||
		strings.Contains(lower, "critical write error") || strings.Contains(lower, "will be disabled") {
		l.fail(fmt.Errorf("NATS cannot write to its store (%s); free some space there and start again", text))
		return
	}
	l.log.Warn("NATS server", "says", text)
}

func (l *serverLog) Warnf(format string, args ...any) { l.Errorf(format, args...) }
func (*serverLog) Noticef(string, ...any)             {}
func (*serverLog) Debugf(string, ...any)              {}
func (*serverLog) Tracef(string, ...any)              {}

func (l *serverLog) fail(cause error) {
	l.once.Do(func() {
		l.cause = cause
		close(l.failed)
	})
}
