"""Text to trees and back: grammar, parser, printing and LaTeX. No arrays."""
