/* The key of arguments that are plain data. `simple_key` in cache/keys.py is the reference. */
#include "../native.h"
#include <marshal.h>

enum { OWN_KEY, MARSHALLED, NOT_SIMPLE };

static int classify(PyObject *value, int depth, Py_ssize_t *budget)
{
    if (PyLong_CheckExact(value) || PyUnicode_CheckExact(value) || value == Py_None)
        return OWN_KEY;
    if (is_atom(value))
        return MARSHALLED;
    int kind = PyTuple_CheckExact(value) ? OWN_KEY : PyList_CheckExact(value) ? MARSHALLED : NOT_SIMPLE;
    if (kind == NOT_SIMPLE || depth == 0 || (*budget -= Py_SIZE(value)) < 0)
        return NOT_SIMPLE;
    for (Py_ssize_t at = 0; kind != NOT_SIMPLE && at < Py_SIZE(value); at++) {
        int part = classify(PySequence_Fast_ITEMS(value)[at], depth - 1, budget);
        kind = part > kind ? part : kind;
    }
    return kind;
}

PyObject *simple_key(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Py_ssize_t budget = 64;
    int kind = classify(arguments, 4, &budget);
    return kind == MARSHALLED ? PyMarshal_WriteObjectToString(arguments, 2)
                              : Py_NewRef(kind == OWN_KEY ? arguments : Py_None);
}
