/* Quick ways to build the monadic values that inner loops make: the Python methods are the reference. */
#include "search.h"

Py_ssize_t op_offset, a_offset, b_offset, name_offset, merge_offset;
PyTypeObject *SearchType, *IndexType;

static PyTypeObject *ComputationType;
static PyObject *python_methods[2];
static PyObject *spare; /* a Search that nothing refers to, kept to save freeing one and making the next */

static PyObject *make_node(PyTypeObject *type, long operation, PyObject *a, PyObject *b)
{
    PyObject *node = spare;
    if (node != NULL && type == SearchType) {
        spare = NULL;
        PyObject_GC_Track(node);
    } else if ((node = type->tp_alloc(type, 0)) == NULL) {
        return NULL;
    }
    MEMBER(node, op_offset) = PyLong_FromLong(operation); /* small, so it cannot fail */
    MEMBER(node, a_offset) = Py_NewRef(a);
    MEMBER(node, b_offset) = Py_NewRef(b);
    return node;
}

/* Takes a reference. */
void recycle(PyObject *request)
{
    if (Py_REFCNT(request) == 1 && Py_IS_TYPE(request, SearchType)) {
        Py_CLEAR(MEMBER(request, op_offset));
        Py_CLEAR(MEMBER(request, a_offset));
        Py_CLEAR(MEMBER(request, b_offset));
        if (spare == NULL && Py_REFCNT(request) == 1) {
            PyObject_GC_UnTrack(request);
            spare = request;
            return;
        }
    }
    Py_DECREF(request);
}

static Py_ssize_t offset_of(PyObject *type, const char *name)
{
    PyObject *member = PyObject_GetAttrString(type, name);
    Py_ssize_t offset = -1;
    if (member != NULL && Py_IS_TYPE(member, &PyMemberDescr_Type))
        offset = ((PyMemberDescrObject *)member)->d_member->offset;
    else if (member != NULL)
        PyErr_Format(PyExc_TypeError, "%s is not a slot", name);
    Py_XDECREF(member);
    return offset;
}

static int install(PyObject *type, const char *name, PyObject *descriptor)
{
    int status = descriptor ? PyObject_SetAttrString(type, name, descriptor) : -1;
    Py_XDECREF(descriptor);
    return status;
}

static PyObject *node(PyObject *type, PyObject *const *args, Py_ssize_t nargs)
{
    long operation = nargs >= 1 && nargs <= 3 ? PyLong_AsLong(args[0]) : -1;
    if (operation < 0 || operation > 255)
        return PyErr_Format(PyExc_TypeError, "_node takes an operation and up to two fields");
    return make_node((PyTypeObject *)type, operation, nargs > 1 ? args[1] : Py_None, nargs > 2 ? args[2] : Py_None);
}

PyObject *accelerate_nodes(PyObject *Py_UNUSED(module), PyObject *type)
{
    static PyMethodDef method = {"_node", (PyCFunction)(void (*)(void))node, METH_FASTCALL | METH_CLASS, NULL};
    if ((op_offset = offset_of(type, "_op")) < 0 || (a_offset = offset_of(type, "_a")) < 0 ||
        (b_offset = offset_of(type, "_b")) < 0)
        return NULL;
    ComputationType = (PyTypeObject *)Py_NewRef(type);
    return install(type, "_node", PyDescr_NewClassMethod(ComputationType, &method)) < 0 ? NULL : Py_NewRef(Py_None);
}

static PyObject *construct_list(PyObject *type, PyObject *const *args, size_t nargsf, PyObject *kwnames)
{
    Py_ssize_t nargs = PyVectorcall_NARGS(nargsf);
    if (nargs != 1 || kwnames || !(PyList_CheckExact(*args) || PyTuple_CheckExact(*args) || PyRange_Check(*args))) {
        PyObject *self = ((PyTypeObject *)type)->tp_alloc((PyTypeObject *)type, 0);
        PyObject *init = self ? PyObject_GetAttrString(self, "__init__") : NULL;
        PyObject *result = init ? PyObject_Vectorcall(init, args, nargsf, kwnames) : NULL;
        if (result == NULL)
            Py_CLEAR(self);
        Py_XDECREF(init);
        Py_XDECREF(result);
        return self;
    }
    PyObject *items = PyList_CheckExact(*args) ? PyList_AsTuple(*args) : Py_NewRef(*args);
    PyObject *self = items ? make_node((PyTypeObject *)type, OP_CHOOSE, items, Py_None) : NULL;
    Py_XDECREF(items);
    return self;
}

static int is_monad(PyObject *type)
{
    if (ComputationType != NULL && PyType_Check(type) && PyType_IsSubtype((PyTypeObject *)type, ComputationType))
        return 1;
    PyErr_SetString(PyExc_TypeError, "expected a built-in monad");
    return 0;
}

PyObject *accelerate_constructor(PyObject *Py_UNUSED(module), PyObject *type)
{
    if (!is_monad(type))
        return NULL;
    ((PyTypeObject *)type)->tp_vectorcall = construct_list;
    Py_RETURN_NONE;
}

static PyObject *in_python(int which, PyObject *self, PyObject *const *args, Py_ssize_t nargs, PyObject *kwnames)
{
    PyObject *method = PyMethod_New(python_methods[which], self);
    PyObject *result = method ? PyObject_Vectorcall(method, args, nargs, kwnames) : NULL;
    Py_XDECREF(method);
    return result;
}

static PyObject *lookup(PyObject *self, PyObject *const *args, Py_ssize_t nargs, PyObject *kwnames)
{
    if (nargs != 1 || kwnames != NULL)
        return in_python(0, self, args, nargs, kwnames);
    return make_node(SearchType, OP_LOOKUP, self, args[0]);
}

static PyObject *insert(PyObject *self, PyObject *const *args, Py_ssize_t nargs, PyObject *kwnames)
{
    if (nargs != 2 || kwnames != NULL)
        return in_python(1, self, args, nargs, kwnames);
    PyObject *pair = PyTuple_New(2);
    if (pair == NULL)
        return NULL;
    FIELD(pair, 0) = Py_NewRef(args[0]);
    FIELD(pair, 1) = Py_NewRef(args[1]);
    PyObject *request = make_node(SearchType, OP_INSERT, self, pair);
    Py_DECREF(pair);
    return request;
}

PyObject *accelerate_index(PyObject *Py_UNUSED(module), PyObject *args)
{
    static PyMethodDef methods[] = {
        {"lookup", (PyCFunction)(void (*)(void))lookup, METH_FASTCALL | METH_KEYWORDS,
         "lookup($self, key)\n--\n\nEach value under `key`, present and future."},
        {"insert", (PyCFunction)(void (*)(void))insert, METH_FASTCALL | METH_KEYWORDS,
         "insert($self, key, value)\n--\n\nAdd `value` under `key`."},
    };
    PyObject *index, *search;
    if (!PyArg_ParseTuple(args, "O!O", &PyType_Type, &index, &search) || !is_monad(search) ||
        (name_offset = offset_of(index, "name")) < 0 || (merge_offset = offset_of(index, "merge")) < 0)
        return NULL;
    IndexType = (PyTypeObject *)Py_NewRef(index);
    SearchType = (PyTypeObject *)Py_NewRef(search);
    for (int n = 0; n < 2; n++)
        if ((python_methods[n] = PyObject_GetAttrString(index, methods[n].ml_name)) == NULL ||
            install(index, methods[n].ml_name, PyDescr_NewMethod(IndexType, &methods[n])) < 0)
            return NULL;
    Py_RETURN_NONE;
}
