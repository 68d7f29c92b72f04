"""PADRINO's tables: files, stores, queries, and their conversion to and from ProtoIPM."""
