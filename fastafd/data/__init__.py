"""The kinds of data, each reduced to moments for the selection and measured exactly after it."""
