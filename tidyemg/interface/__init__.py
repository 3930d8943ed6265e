"""What makes a function a verb of the public interface."""
