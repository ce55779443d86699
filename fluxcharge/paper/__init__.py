"""The paper's numerical claims, checked."""
