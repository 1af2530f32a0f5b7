/* `freeze=True` for lists, dicts, sets, tuples and dataclasses of simple values. Anything else is left to core/freezing.py. */
#include "../native.h"

#define DEEPEST 50

static PyObject *eq, *classes, *frozen_list, *frozen_dict, *frozen_set;
static int valid_in = -1; /* the epoch: `register` may take a class's read-only copy away */

PyObject *accelerate_freezing(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *constraint, *table, *list, *dict, *set;
    int given;
    if (!PyArg_ParseTuple(args, "iOO!O!O!O!", &given, &constraint, &PyDict_Type, &table, &PyType_Type, &list,
                          &PyType_Type, &dict, &PyType_Type, &set))
        return NULL;
    if (eq == NULL) { /* held from here on, so the same ones are given each time */
        eq = Py_NewRef(constraint);
        classes = Py_NewRef(table);
        frozen_list = Py_NewRef(list);
        frozen_dict = Py_NewRef(dict);
        frozen_set = Py_NewRef(set);
    }
    valid_in = given;
    Py_RETURN_NONE;
}

PyObject *constraint_before_freezing(void)
{
    return valid_in == epoch ? eq : NULL;
}

static PyObject *frozen(PyObject *value, Table *copies, int depth);

/* Each of these first takes a private copy, which a finalizer cannot change while its parts are replaced. */

static int freeze_items(PyObject **items, Py_ssize_t size, Table *copies, int depth)
{
    for (Py_ssize_t at = 0; at < size; at++) {
        if (is_atom(items[at]))
            continue;
        PyObject *part = frozen(items[at], copies, depth);
        if (part == NULL)
            return 0;
        Py_SETREF(items[at], part);
    }
    return 1;
}

static PyObject *copy_list(PyObject *value, Table *copies, int depth)
{
    PyObject *made = PyType_GenericNew((PyTypeObject *)frozen_list, NULL, NULL);
    if (made != NULL && (PyList_SetSlice(made, 0, 0, value) < 0 ||
                         !freeze_items(((PyListObject *)made)->ob_item, PyList_GET_SIZE(made), copies, depth)))
        Py_CLEAR(made);
    return made;
}

static PyObject *copy_tuple(PyObject *value, Table *copies, int depth)
{
    PyObject *parts = PySequence_List(value), *made = NULL;
    Py_ssize_t size = PyTuple_GET_SIZE(value);
    if (parts != NULL && freeze_items(((PyListObject *)parts)->ob_item, size, copies, depth)) {
        int same = !size || !memcmp(((PyListObject *)parts)->ob_item, &FIELD(value, 0), size * sizeof(PyObject *));
        made = same ? Py_NewRef(value) : PyList_AsTuple(parts);
    }
    Py_XDECREF(parts);
    return made;
}

static int fill_dict(PyObject *made, PyObject *value, Table *copies, int depth)
{
    PyObject *key, *part;
    int fits = made != NULL && value != NULL && PyDict_Update(made, value) == 0;
    for (Py_ssize_t position = 0; fits && PyDict_Next(made, &position, &key, &part);) {
        if ((fits = is_atom(key)) && !is_atom(part)) {
            part = frozen(part, copies, depth);
            fits = part != NULL && PyDict_SetItem(made, key, part) == 0;
            Py_XDECREF(part);
        }
    }
    return fits;
}

static PyObject *copy_dict(PyObject *value, Table *copies, int depth)
{
    PyObject *made = PyDict_Type.tp_new((PyTypeObject *)frozen_dict, NULL, NULL);
    if (!fill_dict(made, value, copies, depth))
        Py_CLEAR(made);
    return made;
}

/* The read-only class for a dataclass that keeps everything in its `__dict__`, once values/frozen.py has made it. */
static PyObject *record_class(PyTypeObject *type)
{
    PyObject *key = PyLong_FromVoidPtr(type);
    PyObject *entry = key ? PyDict_GetItemWithError(classes, key) : NULL;
    Py_XDECREF(key);
    if (entry == NULL || FIELD(entry, 3) != Py_True || PyLong_AsSsize_t(FIELD(entry, 2)) != epoch)
        return NULL;
    return weakref_is_alive(FIELD(entry, 0)) ? PyObject_CallNoArgs(FIELD(entry, 0)) : NULL;
}

static PyObject *copy_record(PyObject *value, PyObject *type, Table *copies, int depth)
{
    PyObject *nothing = PyTuple_New(0);
    PyObject *made = nothing ? PyBaseObject_Type.tp_new((PyTypeObject *)type, nothing, NULL) : NULL;
    PyObject *target = made ? PyObject_GenericGetDict(made, NULL) : NULL;
    PyObject *source = target ? PyObject_GenericGetDict(value, NULL) : NULL;
    if (!fill_dict(target, source, copies, depth))
        Py_CLEAR(made);
    Py_XDECREF(nothing);
    Py_XDECREF(target);
    Py_XDECREF(source);
    return made;
}

static PyObject *copy_set(PyObject *value)
{
    PyObject *args = PyTuple_Pack(1, value);
    PyObject *made = args ? PySet_Type.tp_new((PyTypeObject *)frozen_set, args, NULL) : NULL;
    int fits = made != NULL && PySet_Type.tp_init(made, args, NULL) == 0;
    for (Py_ssize_t n = 0, position = 0; fits && n < PySet_GET_SIZE(made); n++)
        fits = is_atom(next_element(made, &position));
    Py_XDECREF(args);
    if (!fits)
        Py_CLEAR(made);
    return made;
}

/* The value itself, if it is hashable and has no parts. */
static PyObject *kept(PyObject *value)
{
    PyObject *shape = PyFunction_Check(value) ? NULL : shape_of(Py_TYPE(value));
    long kind = shape ? PyLong_AsLong(FIELD(shape, SHAPE_KIND)) : -1;
    int is_kept = (kind == ATOM || kind == OBJECT) && FIELD(shape, SHAPE_HASHABLE) == Py_True;
    Py_XDECREF(shape);
    return is_kept ? Py_NewRef(value) : NULL;
}

/* NULL with no error set if Python must do it. A copy lives as long as its owner, and a failure ends the whole walk. */
static PyObject *frozen(PyObject *value, Table *copies, int depth)
{
    PyObject *type = (PyObject *)Py_TYPE(value);
    if (type == frozen_list || type == frozen_dict || type == frozen_set)
        return Py_NewRef(value);
    if (Py_IS_TYPE(value, FunctionType)) {
        long checks = PyLong_AsLong(FIELD(((Function *)value)->template, TEMPLATE_CHECKS));
        return checks & CHECK_HASH ? Py_NewRef(value) : NULL;
    }
    Entry *entry = table_find(copies, value);
    if (entry != NULL) /* with no copy yet, it contains itself */
        return Py_XNewRef(entry->parent);
    int is_container =
        PyList_CheckExact(value) || PyDict_CheckExact(value) || PyTuple_CheckExact(value) || PySet_CheckExact(value);
    PyObject *record = is_container ? NULL : record_class(Py_TYPE(value));
    if (!is_container && record == NULL)
        return PyErr_Occurred() ? NULL : kept(value);
    if (++depth > DEEPEST || table_add(copies, value) == NULL) {
        Py_XDECREF(record);
        return NULL;
    }
    PyObject *made = record != NULL              ? copy_record(value, record, copies, depth)
                     : PyList_CheckExact(value)  ? copy_list(value, copies, depth)
                     : PyDict_CheckExact(value)  ? copy_dict(value, copies, depth)
                     : PyTuple_CheckExact(value) ? copy_tuple(value, copies, depth)
                                                 : copy_set(value);
    Py_XDECREF(record);
    table_find(copies, value)->parent = made;
    return made;
}

PyObject *freeze_function(PyObject *function)
{
    Function *self = (Function *)function;
    PyObject *key = PyLong_FromVoidPtr(reference.default_constraint);
    PyObject *successors = FIELD(self->template, TEMPLATE_SUCCESSORS);
    PyObject *successor = key ? Py_XNewRef(PyDict_GetItemWithError(successors, key)) : NULL;
    Py_XDECREF(key);
    const Slot *slots = PACKED(self->template)->slots;
    Table copies = {0};
    int fits = successor != NULL;
    for (Py_ssize_t at = 0; fits && at < Py_SIZE(self); at++)
        fits = slots[at].mode != VALUE || slots[at].exempt || freeze_items(&self->values[at], 1, &copies, 0);
    table_free(&copies);
    if (fits) {
        Py_SETREF(self->template, successor);
        return function;
    }
    Py_XDECREF(successor);
    Py_DECREF(function);
    return NULL;
}
