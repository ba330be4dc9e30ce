"""The detectors. Each implements `parts.Detector`, and is imported only when it is used."""
