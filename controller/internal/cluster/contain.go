package cluster

import (
	"fmt"
	"runtime/debug"
)

// contain turns a panic into an error. Otherwise a problem that trips a solver
// would end serve again after every restart, or leave the turn taken for good.
// The state is safe, since only a commit changes it.
func (c *Controller) contain(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the controller has a bug: %v", cause)
			c.settings.Logger.Error(err.Error(), "stack", string(debug.Stack()))
		}
	}()
	return work()
}
