"""What every other package uses: errors, argument checks, phrases, sides and statuses, and the JIT."""
