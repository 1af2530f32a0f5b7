/* The part of cpython.h that needs state. */
#include "cpython.h"

#if PY_VERSION_HEX >= 0x030E0000
uint64_t dict_changes = 1;

static int count_change(PyDict_WatchEvent Py_UNUSED(event), PyObject *Py_UNUSED(dict), PyObject *Py_UNUSED(key),
                        PyObject *Py_UNUSED(value))
{
    dict_changes++;
    return 0;
}

/* Gives 0, with no error set, if other extensions have taken all of the interpreter's few watchers. */
int watch_dict(PyObject *dict)
{
    static int watcher = -1;
    if (watcher < 0)
        watcher = PyDict_AddWatcher(count_change);
    if (watcher >= 0 && PyDict_Watch(watcher, dict) == 0)
        return 1;
    PyErr_Clear();
    return 0;
}
#endif
