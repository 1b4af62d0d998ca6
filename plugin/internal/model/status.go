package model

// OutputStatus is how an output's connection stands.
type OutputStatus struct {
	Name      string
	Connected bool
	Detail    string
	// Backlog is how many changes wait for it.
	Backlog int
}

// SocketCounters are what a port's socket counts outside the core.
type SocketCounters struct {
	BytesOut, SendErrors uint64
	// Overruns are the frames that the kernel had no buffer for.
	Overruns uint64
}
