"""The pages of the motor evoked potential engine."""
