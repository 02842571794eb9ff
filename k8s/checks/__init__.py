"""What k8s/check runs. Each rule takes the objects of one rendering and yields what is wrong with them."""
