package netlab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

// namespace is one that is kept alive by being mounted on a file.
type namespace struct {
	path string
	// kind is its name under /proc/PID/ns, and flag its CLONE_NEW flag.
	kind string
	flag int
}

// network namespaces are kept where `ip netns` looks for them.
func network(name string) namespace {
	return namespace{filepath.Join("/run/netns", name), "net", unix.CLONE_NEWNET}
}

// runDir holds what a lab's servers have to themselves beside their networks.
func (n *Network) runDir() string { return filepath.Join("/run", n.ID) }

func (n *Network) ipc(server int) namespace {
	return namespace{filepath.Join(n.runDir(), fmt.Sprint("ipc-", server+1)), "ipc", unix.CLONE_NEWIPC}
}

// onOwnThread runs work on a thread that ends with it, so that no other goroutine inherits its namespaces.
func onOwnThread(work func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			done <- work()
			return
		}
		// The main thread would not end. While it is held here, the next try gets another.
		defer runtime.UnlockOSThread()
		done <- onOwnThread(work)
	}()
	return <-done
}

func (ns namespace) exists() bool {
	var filesystem unix.Statfs_t
	return unix.Statfs(ns.path, &filesystem) == nil && filesystem.Type == unix.NSFS_MAGIC
}

// ensure makes the namespace unless it exists, and runs prepare inside a new one.
func (ns namespace) ensure(prepare func() error) error {
	if ns.exists() {
		return nil
	}
	err := onOwnThread(func() error {
		if err := errors.Join(os.MkdirAll(filepath.Dir(ns.path), 0o755), os.WriteFile(ns.path, nil, 0o444)); err != nil {
			return err
		}
		if err := unix.Unshare(ns.flag); err != nil {
			return err
		}
		if err := prepare(); err != nil {
			return err
		}
		return unix.Mount("/proc/thread-self/ns/"+ns.kind, ns.path, "", unix.MS_BIND, "")
	})
	if err != nil {
		return fmt.Errorf("making the namespace %s: %w", ns.path, err)
	}
	return nil
}

// enter moves the calling thread.
func (ns namespace) enter() error {
	file, err := os.Open(ns.path)
	if err == nil {
		defer file.Close()
		err = unix.Setns(int(file.Fd()), ns.flag)
	}
	if err != nil {
		return fmt.Errorf("entering the namespace %s: %w", ns.path, err)
	}
	return nil
}

func (ns namespace) run(work func() error) error {
	return onOwnThread(func() error {
		if err := ns.enter(); err != nil {
			return err
		}
		return work()
	})
}

func (ns namespace) remove() error {
	err := ns.unlink()
	if errors.Is(err, unix.EBUSY) {
		err = onOwnThread(ns.unlinkCovered)
	}
	return err
}

func (ns namespace) unlink() error {
	_ = unix.Unmount(ns.path, unix.MNT_DETACH) // if it stays mounted, removing the file fails and says so
	if err := os.Remove(ns.path); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// unlinkCovered is for after a host's first `ip netns add`, which mounts the folder over itself and so puts
// the namespace's first mount out of reach. The thread takes that cover off in a private copy of the host's
// mounts. Removing the file there unmounts it everywhere else too.
func (ns namespace) unlinkCovered() error {
	if err := detachMounts(); err != nil {
		return err
	}
	_ = unix.Unmount(filepath.Dir(ns.path), unix.MNT_DETACH)
	return ns.unlink()
}

// detachMounts gives the calling thread mounts of its own, whose changes do not reach the host.
func detachMounts() error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return err
	}
	return unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, "")
}

// InTraffic runs work in the traffic namespace. The sockets that it opens stay there.
func (n *Network) InTraffic(work func() error) error {
	return network(n.TrafficNamespace()).run(work)
}

// HasServer reports whether a server's namespaces exist.
func (n *Network) HasServer(server int) bool {
	return network(n.ServerNamespace(server)).exists() && n.ipc(server).exists()
}

// InServer runs work so that the processes it starts have a server's network and
// IPC namespaces and, with ownSharedMemory, its own /dev/shm. OpenNetVM needs
// the last two, since its keys and semaphore names are fixed.
func (n *Network) InServer(server int, ownSharedMemory bool, work func() error) error {
	return network(n.ServerNamespace(server)).run(func() error {
		if err := n.ipc(server).enter(); err != nil {
			return err
		}
		if ownSharedMemory {
			if err := mountSharedMemory(filepath.Join(n.runDir(), fmt.Sprint("shm-", server+1))); err != nil {
				return fmt.Errorf("giving a server its own /dev/shm: %w", err)
			}
		}
		return work()
	})
}

// mountSharedMemory uses a folder, not a new tmpfs, so that a restarted agent sees what its NFs see.
func mountSharedMemory(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := detachMounts(); err != nil {
		return err
	}
	return unix.Mount(dir, "/dev/shm", "", unix.MS_BIND, "")
}
